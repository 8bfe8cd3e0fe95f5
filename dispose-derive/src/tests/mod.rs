//! Tests of the macros as functions on tokens. The behaviour of the generated code is tested from a
//! downstream crate, in the workspace's `tests/`.

mod mangled;
mod names;
mod repeated_keys;
mod snapshots;

use proc_macro2::TokenStream;
use quote::quote;

use crate::derive::DeriveKind;
use crate::{derive, guarded, scoped};

/// Expands `item` by the macro called `name`.
fn expand(name: &str, args: TokenStream, item: TokenStream) -> TokenStream {
    match name {
        "Disposable" => derive::expand(item, DeriveKind::Sync),
        "AsyncDisposable" => derive::expand(item, DeriveKind::Async),
        "guarded" => guarded::expand(args, item),
        _ => scoped::expand(args, item),
    }
}

#[test]
fn a_half_typed_body_passes_through_guarded_untouched() {
    let body = quote!({ let row = self.out. ; if });
    let output = guarded::expand(quote!(), quote!(impl Export { fn row(&self) #body })).to_string();
    assert!(output.contains(&body.to_string()) && output.contains("ensure_live"), "{output}");
    assert!(!output.contains("compile_error"), "{output}");
}
