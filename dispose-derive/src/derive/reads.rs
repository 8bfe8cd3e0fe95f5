//! Which fields an expression reads. It looks at tokens, so that it sees inside macro calls.

use proc_macro2::{Delimiter, Span, TokenStream, TokenTree};
use syn::ext::IdentExt;

/// Each `self.field` in `tokens`.
pub(super) fn fields_read(tokens: TokenStream) -> Vec<(String, Span)> {
    let tokens = without_invisible_groups(tokens);
    let mut found = Vec::new();
    for (index, token) in tokens.iter().enumerate() {
        match (token, &tokens[index + 1..]) {
            (TokenTree::Group(group), _) => found.extend(fields_read(group.stream())),
            (TokenTree::Ident(this), [TokenTree::Punct(dot), member, after @ ..])
                if this == "self" && dot.as_char() == '.' && !is_call(after) =>
            {
                found.extend(field_name(member).map(|name| (name, member.span())));
            }
            _ => {}
        }
    }
    found
}

fn field_name(member: &TokenTree) -> Option<String> {
    match member {
        TokenTree::Ident(name) => Some(name.unraw().to_string()),
        // `self.0.1` ends in one token, the number `0.1`.
        TokenTree::Literal(number) => number.to_string().split('.').next().map(str::to_owned),
        _ => None,
    }
}

/// A method may have the name of a field.
fn is_call(after: &[TokenTree]) -> bool {
    match after.first() {
        Some(TokenTree::Group(arguments)) => arguments.delimiter() == Delimiter::Parenthesis,
        Some(TokenTree::Punct(turbofish)) => turbofish.as_char() == ':',
        _ => false,
    }
}

fn without_invisible_groups(tokens: TokenStream) -> Vec<TokenTree> {
    let open = |token: TokenTree| match token {
        TokenTree::Group(group) if group.delimiter() == Delimiter::None => {
            without_invisible_groups(group.stream())
        }
        other => vec![other],
    };
    tokens.into_iter().flat_map(open).collect()
}
