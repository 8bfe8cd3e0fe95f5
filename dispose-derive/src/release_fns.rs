//! Generates the release function for one item of a field, or for a local variable.

use proc_macro2::{Span, TokenStream};
use quote::quote_spanned;

use crate::attr::Owned;
use crate::tokens::{generated_at, located_at};

/// Generates an async release function for the place expression `item`. If `end` is `None`, the
/// value's own release is used.
pub(crate) fn async_fn(
    private: &TokenStream,
    span: Span,
    item: &TokenStream,
    end: Option<TokenStream>,
) -> TokenStream {
    let private = located_at(private, span);
    let Some(end) = end else {
        return quote_spanned!(span=> #private::item_of(&#item).default_async_release_fn());
    };
    quote_spanned! {span=> {
        let (__end, __output) = #private::async_release_fn(&#item, #end);
        #private::AsyncReleaseFn {
            end: __end,
            abandon: #private::item_of(&#item).abandoner(),
            sort: __output.sorter(),
        }
    }}
}

/// Generates a function that calls the value's own synchronous release, or drops the value if it
/// has none.
pub(crate) fn default_fn(private: &TokenStream, span: Span, item: &TokenStream) -> TokenStream {
    let private = located_at(private, span);
    quote_spanned!(span=> #private::item_of(&#item).default_release_fn())
}

/// Generates a statement that fails to compile if `timeout` is used without the feature that it
/// needs.
pub(crate) fn require_feature(owned: &Owned, private: &TokenStream) -> Option<TokenStream> {
    let span = generated_at(owned.timeout.as_ref()?.span);
    let private = located_at(private, span);
    Some(match owned.asyncness {
        Some(_) => quote_spanned!(span=> #private::needs_timer(());),
        None => quote_spanned!(span=> #private::needs_clock(());),
    })
}
