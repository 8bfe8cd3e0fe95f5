//! How often some code could refer to each variable.

use std::collections::BTreeMap;

use proc_macro2::{TokenStream, TokenTree};
use syn::ext::IdentExt;

/// The names in some tokens. One in a format string counts, and a field or a method does not.
#[derive(Default)]
pub(super) struct Mentions(BTreeMap<String, usize>);

impl Mentions {
    pub(super) fn of(tokens: TokenStream) -> Self {
        let mut mentions = Self::default();
        mentions.add_tokens(tokens);
        mentions
    }

    pub(super) fn count(&self, name: &str) -> usize {
        self.0.get(name).copied().unwrap_or(0)
    }

    fn add(&mut self, name: String) {
        *self.0.entry(name).or_default() += 1;
    }

    fn add_tokens(&mut self, tokens: TokenStream) {
        let mut dots = 0;
        for token in tokens {
            match &token {
                TokenTree::Group(group) => self.add_tokens(group.stream()),
                TokenTree::Ident(name) if dots != 1 => self.add(name.unraw().to_string()),
                TokenTree::Literal(literal) => self.add_format_string(&literal.to_string()),
                _ => {}
            }
            let is_dot = matches!(&token, TokenTree::Punct(punct) if punct.as_char() == '.');
            dots = if is_dot { dots + 1 } else { 0 };
        }
    }

    /// Finds `{name}`, `{name:..}` and `{:name$}`.
    fn add_format_string(&mut self, text: &str) {
        let ends_a_name = |letter: char| !letter.is_alphanumeric() && letter != '_';
        let mut is_after_brace = false;
        for piece in text.split_inclusive(ends_a_name) {
            if piece.ends_with('$') || is_after_brace && piece.ends_with(['}', ':']) {
                // A width may follow the flag `0`.
                self.add(piece[..piece.len() - 1].trim_start_matches('0').to_owned());
            }
            is_after_brace = piece.ends_with('{');
        }
    }
}
