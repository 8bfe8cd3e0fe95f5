//! `#[derive(Disposable)]` and `#[derive(AsyncDisposable)]`.
//!
//! The attributes are parsed into a model, its fields are sorted into release order, the model is
//! checked, and only then is code generated. Errors are collected instead of returned early, and an
//! input with errors gets placeholder impls, so that one mistake produces one message.

mod check;
mod expand;
mod model;
mod order;
mod reads;

use proc_macro2::TokenStream;
use syn::DeriveInput;

pub(crate) use self::model::DeriveKind;
use crate::errors::Errors;

pub(crate) fn expand(item: TokenStream, kind: DeriveKind) -> TokenStream {
    let input: DeriveInput = match syn::parse2(item) {
        Ok(input) => input,
        Err(error) => return error.into_compile_error(),
    };
    let mut errors = Errors::default();
    let mut owner = model::Owner::new(&input, kind, &mut errors);
    for variant in &mut owner.variants {
        variant.order = order::release_order(variant, &mut errors);
    }
    check::all(&owner, &mut errors);
    if errors.count() == 0 {
        return expand::impls(&owner);
    }
    let mut output = errors.into_tokens();
    output.extend(expand::placeholder_impls(&owner));
    output
}
