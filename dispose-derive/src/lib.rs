//! The macros of `dispose-core`, which re-exports and documents
//! them. Depend on that crate instead of this one.

#![forbid(unsafe_code)]

mod async_trait;
mod attr;
mod derive;
mod errors;
mod guarded;
mod keys;
mod release_fns;
mod scoped;
#[cfg(test)]
mod tests;
mod tokens;
mod visit;
mod warnings;

use proc_macro::TokenStream;

use crate::derive::DeriveKind;

// Rustdoc would append an ordinary doc comment to the full documentation on the re-export, so these
// summaries exist only when this crate itself is documented.
#[cfg_attr(doc, doc = "Implements `Disposable`, `Guarded` and `Drop`.")]
#[proc_macro_derive(Disposable, attributes(owned, dispose))]
pub fn derive_disposable(item: TokenStream) -> TokenStream {
    derive::expand(item.into(), DeriveKind::Sync).into()
}

#[cfg_attr(doc, doc = "Implements `AsyncDisposable`, `Guarded` and `Drop`.")]
#[proc_macro_derive(AsyncDisposable, attributes(owned, dispose))]
pub fn derive_async_disposable(item: TokenStream) -> TokenStream {
    derive::expand(item.into(), DeriveKind::Async).into()
}

#[cfg_attr(doc, doc = "Makes each method of an `impl` check first that its owner is not disposed.")]
#[proc_macro_attribute]
pub fn guarded(args: TokenStream, item: TokenStream) -> TokenStream {
    guarded::expand(args.into(), item.into()).into()
}

#[cfg_attr(doc, doc = "Enables `#[owned] let` in a function that returns `Result`.")]
#[proc_macro_attribute]
pub fn scoped(args: TokenStream, item: TokenStream) -> TokenStream {
    scoped::expand(args.into(), item.into()).into()
}
