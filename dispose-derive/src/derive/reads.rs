//! Finds the fields that an expression reads. This works on tokens, to see inside macro calls.

use proc_macro2::{Delimiter, Span, TokenStream, TokenTree};
use syn::ext::IdentExt;

/// Returns the name and span of each `self.field` in `tokens`.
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
        // In `self.0.1`, the lexer reads `0.1` as a single literal.
        TokenTree::Literal(number) => number.to_string().split('.').next().map(str::to_owned),
        _ => None,
    }
}

/// Returns `true` if `after` starts a method call. A method can have the same name as a field.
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
