//! Spans and token rewriting, shared by the macros.

use proc_macro2::{Delimiter, Group, Ident, Spacing, Span, TokenStream, TokenTree};
use quote::ToTokens;
use syn::visit_mut::VisitMut;
use syn::{Type, parse_quote};

use crate::visit::{Then, Visitor, walk};

/// A span that errors show at the user's tokens, while lints know it for generated code.
/// That is how the output stays quiet without any `allow`, which a `forbid` would reject.
pub(crate) fn generated_at(span: Span) -> Span {
    Span::call_site().located_at(span)
}

/// A name that the user's code can neither see nor shadow.
pub(crate) fn hidden(name: &str) -> Ident {
    Ident::new(name, Span::mixed_site())
}

/// Gives every token the span that `change` makes from its own.
pub(crate) fn respan(tokens: impl ToTokens, change: &dyn Fn(Span) -> Span) -> TokenStream {
    let each = |mut token: TokenTree| {
        match &token {
            // `$crate` means nothing elsewhere, and `gen` would be a keyword in our edition.
            TokenTree::Ident(ident) if ident == "$crate" || ident == "gen" => return token,
            TokenTree::Group(group) => {
                token = regroup(group, respan(group.stream(), change)).into()
            }
            _ => {}
        }
        token.set_span(change(token.span()));
        token
    };
    tokens.into_token_stream().into_iter().map(each).collect()
}

/// A path that resolves as before, and makes an error about the whole of it show at `span`.
pub(crate) fn located_at(path: &TokenStream, span: Span) -> TokenStream {
    respan(path, &|own: Span| own.located_at(span))
}

/// A group like `group`, around other tokens.
pub(crate) fn regroup(group: &Group, stream: TokenStream) -> Group {
    let mut new = Group::new(group.delimiter(), stream);
    new.set_span(group.span());
    new
}

/// Makes `self` in a user's expression mean `receiver`. Out of `macro_rules!`, the two may be
/// spelt alike and still be different names.
pub(crate) fn bind_self(tokens: impl ToTokens, receiver: &Ident) -> TokenStream {
    let mut output = TokenStream::new();
    let mut tokens = tokens.into_token_stream().into_iter().peekable();
    while let Some(token) = tokens.next() {
        let starts_path = matches!(tokens.peek(), Some(TokenTree::Punct(next))
            if next.as_char() == ':' && next.spacing() == Spacing::Joint);
        output.extend([match token {
            TokenTree::Ident(ident) if ident == "self" && !starts_path => {
                let mut bound = receiver.clone();
                bound.set_span(receiver.span().located_at(ident.span()));
                bound.into()
            }
            TokenTree::Group(group) => regroup(&group, bind_self(group.stream(), receiver)).into(),
            other => other,
        }]);
    }
    output
}

/// A return type as it can be written inside the body: with `_` for each `impl Trait`.
pub(crate) fn nameable(ty: &Type) -> Type {
    struct EraseImpl;

    impl Visitor for EraseImpl {
        fn on_type(&mut self, ty: &mut Type) -> Then {
            if let Type::ImplTrait(_) = ty {
                *ty = parse_quote!(_);
            }
            Then::Descend
        }
    }

    let mut ty = ty.clone();
    walk(&mut EraseImpl).visit_type_mut(&mut ty);
    ty
}

/// A type without the parentheses, visible or not, around it.
pub(crate) fn ungroup(ty: &Type) -> &Type {
    match ty {
        Type::Group(group) => ungroup(&group.elem),
        Type::Paren(paren) => ungroup(&paren.elem),
        _ => ty,
    }
}

/// Whether one of `names` occurs in `tokens`, at any depth.
pub(crate) fn mentions(tokens: TokenStream, names: &[&Ident]) -> bool {
    tokens.into_iter().any(|token| match token {
        TokenTree::Ident(ident) => names.contains(&&ident),
        TokenTree::Group(group) => mentions(group.stream(), names),
        _ => false,
    })
}

/// Removes every `#[name(..)]`, each of which would be one more error beside a macro's own.
pub(crate) fn without_attribute(tokens: TokenStream, name: &str) -> TokenStream {
    let mut output: Vec<TokenTree> = Vec::new();
    for token in tokens {
        let TokenTree::Group(group) = &token else {
            output.push(token);
            continue;
        };
        let is_named = group.delimiter() == Delimiter::Bracket
            && matches!(group.stream().into_iter().next(), Some(TokenTree::Ident(first)) if first == name);
        let is_hash =
            |last: &mut TokenTree| matches!(last, TokenTree::Punct(hash) if hash.as_char() == '#');
        if !is_named || output.pop_if(is_hash).is_none() {
            output.push(regroup(group, without_attribute(group.stream(), name)).into());
        }
    }
    output.into_iter().collect()
}
