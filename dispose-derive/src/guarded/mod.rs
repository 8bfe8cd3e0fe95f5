//! `#[guarded]`, which makes every method of an `impl` check that its owner is not disposed.
//!
//! Method bodies are wrapped but never parsed, and the `impl` is emitted even after an error, so
//! that editors keep working and one mistake produces one message.

mod method;
mod parse;
mod returns;

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote};
use syn::parse::Parser;

use self::parse::{Impl, Item};
use crate::attr::{self, Runtime};
use crate::errors::Errors;
use crate::keys::{self, AttrSite};
use crate::tokens::{regroup, without_attribute};

pub(crate) fn expand(args: TokenStream, item: TokenStream) -> TokenStream {
    let mut errors = Errors::default();
    let private =
        keys::parse_lists::<Runtime>(vec![args], AttrSite::Guarded, &mut errors).private();
    let output = match Impl::parse.parse2(item.clone()) {
        Ok(block) => guard_impl(block, &private, &mut errors),
        Err(_) => {
            let message = "`#[guarded]` belongs on an `impl` block, where it guards every method";
            errors.add(Span::call_site(), message);
            without_attribute(item, "guard")
        }
    };
    let errors = errors.into_tokens();
    quote!(#errors #output)
}

fn guard_impl(block: Impl, private: &TokenStream, errors: &mut Errors) -> TokenStream {
    // If the arguments are invalid, `private` may name a crate that does not exist.
    let target = (errors.count() == 0).then(|| method::Target::new(&block.self_type, private));
    let mut items = TokenStream::new();
    for item in block.items {
        match item {
            Item::Method(method) => items.extend(method::guard(*method, target.as_ref(), errors)),
            Item::Other(mut attrs, tokens) => {
                if let Some(span) = attr::find(&attrs, "guard") {
                    errors.add(span, method::MISPLACED);
                }
                attrs.retain(|attr| !attr.path().is_ident("guard"));
                items.extend(quote!(#(#attrs)* #tokens));
            }
        }
    }
    let mut output = block.header;
    regroup(&block.braces, items).to_tokens(&mut output);
    output
}
