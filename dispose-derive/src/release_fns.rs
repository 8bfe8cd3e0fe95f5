//! The tokens for one ending, of a field's item or of a local.

use proc_macro2::{Span, TokenStream};
use quote::quote_spanned;

use crate::attr::Owned;
use crate::tokens::{generated_at, located_at};

/// `item` is the place of the value. Without an `end`, the value's own release is meant.
pub(crate) fn awaited(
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

/// The function that stands for the value's own plain release, or for its drop if it has none.
pub(crate) fn own(private: &TokenStream, span: Span, item: &TokenStream) -> TokenStream {
    let private = located_at(private, span);
    quote_spanned!(span=> #private::item_of(&#item).default_release_fn())
}

/// The statement that refuses a `timeout` if the runtime lacks the feature for it.
pub(crate) fn require_feature(owned: &Owned, private: &TokenStream) -> Option<TokenStream> {
    let span = generated_at(owned.timeout.as_ref()?.span);
    let private = located_at(private, span);
    Some(match owned.asyncness {
        Some(_) => quote_spanned!(span=> #private::needs_timer(());),
        None => quote_spanned!(span=> #private::needs_clock(());),
    })
}
