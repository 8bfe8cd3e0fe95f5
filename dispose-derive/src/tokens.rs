//! Spans and token rewriting, shared by the macros.

use proc_macro2::{Delimiter, Group, Ident, Spacing, Span, TokenStream, TokenTree};
use quote::ToTokens;
use syn::visit_mut::VisitMut;
use syn::{GenericArgument, PathArguments, Stmt, Type, parse_quote};

use crate::visit::{Recurse, Visitor, walk};

/// Returns a span that points errors at the user's tokens, but that lints treat as generated code.
///
/// This avoids warnings without an `allow` attribute, which would conflict with a user's `forbid`.
pub(crate) fn generated_at(span: Span) -> Span {
    Span::call_site().located_at(span)
}

/// Returns a hygienic identifier, which the user's code can neither see nor shadow.
pub(crate) fn hidden(name: &str) -> Ident {
    Ident::new(name, Span::mixed_site())
}

/// Replaces the span of every token, recursively, with the result of `change`.
pub(crate) fn respan(tokens: impl ToTokens, change: &dyn Fn(Span) -> Span) -> TokenStream {
    let each = |mut token: TokenTree| {
        match &token {
            // With another span, `$crate` would not resolve, and `gen` would be a keyword because
            // of this crate's edition.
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

/// Moves `path` to `span` for diagnostics, without changing how it resolves.
pub(crate) fn located_at(path: &TokenStream, span: Span) -> TokenStream {
    respan(path, &|own: Span| own.located_at(span))
}

/// Returns a group with the delimiter and span of `group` that contains `stream`.
pub(crate) fn regroup(group: &Group, stream: TokenStream) -> Group {
    let mut new = Group::new(group.delimiter(), stream);
    new.set_span(group.span());
    new
}

/// Replaces `self` in a user's expression with `receiver`.
///
/// This is needed even if `receiver` is also `self`: inside `macro_rules!`, hygiene can make the
/// two distinct.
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

/// Replaces each `impl Trait` in a return type with `_`, so that the type can be named in the body.
pub(crate) fn nameable(ty: &Type) -> Type {
    struct EraseImpl;

    impl Visitor for EraseImpl {
        fn on_type(&mut self, ty: &mut Type) -> Recurse {
            if let Type::ImplTrait(_) = ty {
                *ty = parse_quote!(_);
            }
            Recurse::Yes
        }
    }

    let mut ty = ty.clone();
    walk(&mut EraseImpl).visit_type_mut(&mut ty);
    ty
}

/// Strips parentheses and invisible groups from around a type.
pub(crate) fn ungroup(ty: &Type) -> &Type {
    match ty {
        Type::Group(group) => ungroup(&group.elem),
        Type::Paren(paren) => ungroup(&paren.elem),
        _ => ty,
    }
}

/// Returns `true` if `ty` is a path that ends in one of `names`, which spaces separate.
pub(crate) fn is_named(ty: &Type, names: &str) -> bool {
    matches!(ungroup(ty), Type::Path(ty) if ends_in(&ty.path, names))
}

/// As [`is_named`], for any path.
pub(crate) fn ends_in(path: &syn::Path, names: &str) -> bool {
    let last = path.segments.last().map(|last| last.ident.to_string());
    names.split(' ').any(|name| Some(name) == last.as_deref())
}

/// The type arguments of the last segment of a path.
pub(crate) fn arguments(ty: &Type) -> impl DoubleEndedIterator<Item = &Type> {
    let last = if let Type::Path(ty) = ungroup(ty) { ty.path.segments.last() } else { None };
    let list = last.and_then(|last| match &last.arguments {
        PathArguments::AngleBracketed(list) => Some(&list.args),
        _ => None,
    });
    list.into_iter().flatten().filter_map(|argument| match argument {
        GenericArgument::Type(ty) => Some(ty),
        _ => None,
    })
}

/// Returns `true` if `path` is spelled like a number type, `bool` or `char`.
pub(crate) fn is_primitive(path: &syn::Path) -> bool {
    let names = "bool char f32 f64 i8 i16 i32 i64 i128 isize u8 u16 u32 u64 u128 usize";
    path.get_ident().is_some() && ends_in(path, names)
}

/// Returns `true` if one of `names` occurs in `tokens`, at any depth.
pub(crate) fn mentions(tokens: TokenStream, names: &[&Ident]) -> bool {
    tokens.into_iter().any(|token| match token {
        TokenTree::Ident(ident) => names.contains(&&ident),
        TokenTree::Group(group) => mentions(group.stream(), names),
        _ => false,
    })
}

pub(crate) fn has_attributes(stmt: &Stmt) -> bool {
    let first = stmt.to_token_stream().into_iter().next();
    matches!(first, Some(TokenTree::Punct(hash)) if hash.as_char() == '#')
}

/// Removes every `#[name(..)]`. After a macro has failed, each one left would cause another error.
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
