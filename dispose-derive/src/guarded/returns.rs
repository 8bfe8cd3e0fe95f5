//! Generates what a method does once its owner is disposed. The runtime chooses between an error
//! and a panic by the return type.

use proc_macro2::{Ident, TokenStream};
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{GenericArgument, PathArguments, ReturnType, Signature, Type};

use crate::async_trait;
use crate::tokens::{nameable, respan, ungroup};

pub(super) fn on_disposed(sig: &Signature, error: &Ident, private: &TokenStream) -> TokenStream {
    let output = async_trait::output(sig).or_else(|| match &sig.output {
        ReturnType::Type(_, ty) => Some(nameable(ty)),
        ReturnType::Default => None,
    });
    match output.filter(may_be_a_result) {
        Some(ty) => {
            // A panic, or a mismatched error type, is reported at the return type.
            let private = respan(private, &|_| ty.span());
            quote_spanned!(ty.span()=> #private::Returns::<#ty>::NEW.refuse(#error))
        }
        None => {
            let panic = Ident::new("panic", sig.ident.span());
            quote!(#private::Returns::<()>::NEW.#panic(#error))
        }
    }
}

/// Returns `true` if the runtime can safely inspect `ty`. It would infer the `_` that replaces an
/// `impl Trait` to be a `Result`.
fn may_be_a_result(ty: &Type) -> bool {
    let erased = |argument: &GenericArgument| matches!(argument, GenericArgument::Type(ty) if matches!(ungroup(ty), Type::Infer(_)));
    match ungroup(ty) {
        Type::Path(ty) => !ty.path.segments.last().is_some_and(|last| {
            matches!(&last.arguments, PathArguments::AngleBracketed(list)
                if last.ident == "Poll" && list.args.iter().any(erased))
        }),
        other => matches!(other, Type::Macro(_)),
    }
}
