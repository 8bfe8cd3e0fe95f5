//! What can be known about the macro calls in a body.

use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use quote::ToTokens;
use syn::parse::{ParseStream, Parser};
use syn::{Expr, Macro, Pat, Token};

use crate::tokens::{ends_in, mentions};

/// `pattern = future => handler`
pub(super) struct Arm {
    pub(super) head: TokenStream,
    pub(super) handler: Expr,
}

/// The arms of tokio's or futures' `select!`, whose handlers run as part of the function. It is
/// the usual way out of an async loop, and an exit that is not seen cannot await a release.
pub(super) fn select_arms(call: &Macro) -> Option<Vec<Arm>> {
    if !ends_in(&call.path, "select select_biased") {
        return None;
    }
    let arms = call.parse_body_with(parse_arms).ok()?;
    // Other crates have a `select!` of patterns alone, which may put its handlers in a closure.
    arms.iter().any(|arm| binds_a_future.parse2(arm.head.clone()).is_ok()).then_some(arms)
}

fn binds_a_future(head: ParseStream<'_>) -> syn::Result<TokenStream> {
    // Tokio's `biased;`
    if head.peek2(Token![;]) {
        head.parse::<Ident>().and_then(|_| head.parse::<Token![;]>())?;
    }
    Pat::parse_multi(head)?;
    head.parse::<Token![=]>()?;
    head.parse()
}

fn parse_arms(input: ParseStream<'_>) -> syn::Result<Vec<Arm>> {
    let mut arms = Vec::new();
    while !input.is_empty() {
        let mut head = TokenStream::new();
        while input.parse::<Option<Token![=>]>>()?.is_none() {
            input.parse::<TokenTree>()?.to_tokens(&mut head);
        }
        arms.push(Arm { head, handler: Expr::parse_with_earlier_boundary_rule(input)? });
        input.parse::<Option<Token![,]>>()?;
    }
    Ok(arms)
}

/// Whether this is a well-known macro that neither awaits nor leaves its caller by `return`, `break`
/// or `continue`, unless its arguments do.
fn is_transparent(name: &Ident) -> bool {
    const NAMES: &str = "anyhow assert assert_eq assert_ne cfg column concat debug_assert env eprint \
        eprintln eyre file format format_args format_err line matches module_path panic print println \
        stringify todo unimplemented unreachable vec write writeln";
    let name = name.to_string();
    NAMES.split(' ').any(|known| name == known)
}

/// Whether this macro, or one in its arguments, could do anything.
pub(super) fn is_opaque(call: &Macro) -> bool {
    !call.path.segments.last().is_some_and(|last| is_transparent(&last.ident))
        || calls_an_opaque_macro(call.tokens.clone())
}

/// Whether a `break` or `continue` could come out of this call.
pub(super) fn may_hide_an_exit(call: &Macro) -> bool {
    is_opaque(call) || has_word(&call.tokens, &["break", "continue"])
}

pub(super) fn may_exit(tokens: &TokenStream) -> bool {
    has_word(tokens, &["break", "continue"]) || calls_an_opaque_macro(tokens.clone())
}

/// Whether one of `words` occurs in `tokens`, at any depth.
pub(super) fn has_word(tokens: &TokenStream, words: &[&str]) -> bool {
    let text = tokens.to_string();
    let is_word = |word: &&str| mentions(tokens.clone(), &[&Ident::new(word, Span::call_site())]);
    // The text is much quicker to search.
    words.iter().filter(|word| text.contains(**word)).any(is_word)
}

fn calls_an_opaque_macro(tokens: TokenStream) -> bool {
    use TokenTree::{Group, Ident, Punct};

    let tokens: Vec<_> = tokens.into_iter().collect();
    (0..tokens.len()).any(|at| match &tokens[at..] {
        [Ident(name), Punct(bang), Group(_), ..] => bang.as_char() == '!' && !is_transparent(name),
        [Group(group), ..] => calls_an_opaque_macro(group.stream()),
        _ => false,
    })
}
