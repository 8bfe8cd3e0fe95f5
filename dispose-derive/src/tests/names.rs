//! A name that an expansion looks up or binds could be a user's constant or unit struct, whatever its
//! hygiene. So each one starts with the two underscores that are reserved for macros.

use proc_macro2::{Delimiter, TokenStream, TokenTree};

use crate::tokens::mentions;

const KEYWORDS: &str = "_ as async await break const continue else false fn for if impl in let loop \
    macro_rules match move mut ref return self Self static struct true type where while";

/// Panics if `output` has an unqualified name that is neither reserved nor from the `input`.
#[track_caller]
pub(super) fn check(input: &TokenStream, output: TokenStream) {
    let tokens: Vec<TokenTree> = output.into_iter().collect();
    let text = |at: usize| tokens.get(at).map(ToString::to_string).unwrap_or_default();
    for (at, token) in tokens.iter().enumerate() {
        let [second_last, last] = [2, 1].map(|back| text(at.wrapping_sub(back)));
        match token {
            TokenTree::Group(group) if group.delimiter() == Delimiter::Bracket && last == "#" => {}
            TokenTree::Group(group) => check(input, group.stream()),
            TokenTree::Ident(ident) => {
                let name = ident.to_string();
                let is_member = ["fn", "const", "type", ".", "'"].contains(&&*last)
                    || second_last + &last == "::"
                    || FIELDS.contains(&&*name);
                let is_safe = is_member
                    || name.starts_with("__")
                    || KEYWORDS.split(' ').any(|keyword| keyword == name)
                    || mentions(input.clone(), &[ident]);
                assert!(is_safe, "`{name}` could collide with a name of the user's");
            }
            _ => {}
        }
    }
}

/// The fields and associated types of the runtime that are written without a path.
const FIELDS: [&str; 7] =
    ["Output", "abandon", "output", "ever_cancelled", "function", "has_empty_field", "is_live"];
