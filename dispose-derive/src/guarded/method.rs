//! Wraps the body of one method in the check.

use proc_macro2::{Delimiter, Group, Ident, TokenStream, TokenTree};
use quote::{ToTokens, quote, quote_spanned};
use syn::parse::{ParseStream, Parser};
use syn::spanned::Spanned;
use syn::{Attribute, Receiver, ReceiverKind, Type};

use super::parse::Method;
use super::returns;
use crate::errors::Errors;
use crate::keys::{self, AttrSite};
use crate::tokens::{bind_self, generated_at, hidden, regroup, ungroup};
use crate::{async_trait, attr};

pub(super) const MISPLACED: &str =
    "`#[guard]` belongs on a method that takes `self`: nothing else is guarded, so remove it";

/// The type whose methods are guarded.
pub(super) struct Target<'a> {
    private: &'a TokenStream,
    /// Every method uses the same tokens, so that rustc deduplicates their errors.
    ensure_live: TokenStream,
    is_reference: bool,
}

impl<'a> Target<'a> {
    pub(super) fn new(self_type: &Type, private: &'a TokenStream) -> Self {
        let (owner, is_reference) = match ungroup(self_type) {
            Type::Reference(reference) => (reference.elem.to_token_stream(), true),
            other => (quote_spanned!(generated_at(other.span())=> Self), false),
        };
        Self {
            private,
            ensure_live: quote!(<#owner as #private::Guarded>::ensure_live),
            is_reference,
        }
    }

    fn check(&self, receiver: &Receiver) -> TokenStream {
        let ensure_live = &self.ensure_live;
        let this = receiver.self_token;
        // Any other receiver reaches the owner by deref coercion.
        let borrowed = matches!(receiver.kind, ReceiverKind::Reference(..)) && !self.is_reference;
        if borrowed { quote!(#ensure_live(#this)) } else { quote!(#ensure_live(&#this)) }
    }
}

pub(super) fn guard(
    mut method: Method,
    target: Option<&Target<'_>>,
    errors: &mut Errors,
) -> TokenStream {
    let earlier = errors.count();
    let marked = attr::find(&method.attrs, "guard");
    let attr::Guard { skip, or: fallback } =
        keys::parse(&method.attrs, "guard", AttrSite::Guard, errors);
    method.attrs.retain(|attr| !attr.path().is_ident("guard"));

    let Method { attrs, vis, sig, mut body } = method;
    match (sig.receiver(), attr::span_of(skip), &fallback, target) {
        (None, ..) => marked.into_iter().for_each(|span| errors.add(span, MISPLACED)),
        (_, Some(_), Some(or), _) => errors.add(or.span, "`or` conflicts with `skip`: keep one"),
        (_, Some(_), ..) | (.., None) => {}
        _ if errors.count() > earlier => {}
        _ if sig.constness.is_some() => errors.add(
            sig.constness.span(),
            "a `const fn` cannot check for disposal: mark it `#[guard(skip)]`, or remove `const`",
        ),
        (Some(receiver), _, _, Some(target)) => {
            let private = target.private;
            let check = target.check(receiver);
            let on_disposed = match &fallback {
                Some(or) => {
                    let value = bind_self(&or.value, &Ident::new("self", receiver.self_token.span));
                    quote!(#private::Err(_) => #value)
                }
                None => {
                    let error = hidden("__disposed");
                    let value = returns::on_disposed(&sig, &error, private);
                    quote!(#private::Err(#error) => #value)
                }
            };
            let wrap = |block: &Group| {
                let (inner, block) = split_inner_attributes(block);
                regroup(
                    &block,
                    quote!(#(#inner)* match #check { #private::Ok(()) => #block #on_disposed }),
                )
            };
            let in_future = async_trait::output(&sig).and_then(|_| in_async_block(&body, &wrap));
            body = in_future.unwrap_or_else(|| wrap(&body));
        }
    }
    quote!(#(#attrs)* #vis #sig #body)
}

fn split_inner_attributes(block: &Group) -> (Vec<Attribute>, Group) {
    let parser = |input: ParseStream<'_>| Ok((Attribute::parse_inner(input)?, input.parse()?));
    match parser.parse2(block.stream()) {
        Ok((attrs, rest)) if !attrs.is_empty() => (attrs, regroup(block, rest)),
        _ => (Vec::new(), block.clone()),
    }
}

/// Applies `wrap` to the inner block of the `{ Box::pin(async move { .. }) }` that `#[async_trait]`
/// generates.
fn in_async_block(group: &Group, wrap: &dyn Fn(&Group) -> Group) -> Option<Group> {
    let mut tokens: Vec<TokenTree> = group.stream().into_iter().collect();
    let Some(TokenTree::Group(last)) = tokens.pop() else { return None };
    let last = match last.delimiter() {
        Delimiter::Brace => wrap(&last),
        _ => in_async_block(&last, wrap)?,
    };
    tokens.push(last.into());
    Some(regroup(group, tokens.into_iter().collect()))
}
