//! Generates the release function for one item of a field, or for a local variable.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::Expr;

use crate::attr::{KeyValue, Owned};
use crate::tokens::{generated_at, located_at};

/// Generates an async release function for the place expression `item`. If `function` is `None`, the
/// value's own release is used.
pub(crate) fn async_fn(
    private: &TokenStream,
    span: Span,
    item: &TokenStream,
    function: Option<TokenStream>,
) -> TokenStream {
    let private = located_at(private, span);
    let Some(function) = function else {
        return quote_spanned!(span=> #private::item_of(&#item).default_async_release_fn());
    };
    quote_spanned! {span=> {
        let (__function, __output) = #private::async_release_fn(&#item, #function).split();
        #private::AsyncReleaseFn {
            function: __function,
            abandon: #private::item_of(&#item).abandoner(),
            output: __output.release_output(),
        }
    }}
}

/// Generates a function that calls the value's own synchronous release, or drops the value if it
/// has none.
pub(crate) fn default_fn(private: &TokenStream, span: Span, item: &TokenStream) -> TokenStream {
    let private = located_at(private, span);
    quote_spanned!(span=> #private::item_of(&#item).default_release_fn())
}

/// Wraps the user's synchronous `function` in a closure that checks what it returns. The expression is
/// then evaluated only after the item has been taken out of its holder.
pub(crate) fn checked(private: &TokenStream, span: Span, function: impl ToTokens) -> TokenStream {
    quote_spanned!(span=> |__item| #private::call_now(__item, #function).checked())
}

/// Generates the release of `__entry` in `__run`, choosing the key by the outcome so far. `release`
/// generates the call of one key, and is told whether that is a commit.
pub(crate) fn by_outcome<'a>(
    owned: &'a Owned,
    private: &TokenStream,
    release: &dyn Fn(Option<&'a KeyValue<Expr>>, bool) -> TokenStream,
) -> TokenStream {
    let Some([success, error]) = owned.outcomes() else {
        return release(owned.with.as_ref(), false);
    };
    let (record, error) = (record_rollback(owned, private), release(error, false));
    branch(owned, release(success, true), quote!(#record #error))
}

/// Generates the choice between `commit` and `rollback`.
pub(crate) fn branch(owned: &Owned, commit: TokenStream, rollback: TokenStream) -> TokenStream {
    // The branch with the user's function comes first. If the field failed a type check, that
    // function is the only thing from which the item's type can be inferred.
    if owned.on_success.is_none() {
        return quote!(if !__run.should_commit() { #rollback } else { #commit });
    }
    quote!(if __run.should_commit() { #commit } else { #rollback })
}

/// Generates the record of a rollback, if the item has a key for an outcome.
pub(crate) fn record_rollback(owned: &Owned, private: &TokenStream) -> Option<TokenStream> {
    let kind =
        if owned.on_success.is_some() { quote!(SkippedOnSuccess) } else { quote!(RanOnError) };
    owned
        .outcomes()
        .map(|_| quote!(__run.record_rollback(&__entry, #private::RollbackKind::#kind);))
}

/// Generates the synchronous release of `__entry` by `function`, or by its default.
pub(crate) fn sync_item(
    private: &TokenStream,
    span: Span,
    function: Option<TokenStream>,
    is_commit: bool,
) -> TokenStream {
    let method = Ident::new(if is_commit { "commit" } else { "item" }, span);
    let Some(function) = function else {
        let default = default_fn(private, span, &quote_spanned!(span=> __entry.item));
        return quote_spanned!(span=> let __default = #default; __run.#method(__entry, __default));
    };
    quote_spanned!(span=> __run.#method(__entry, #function))
}

/// Generates the synchronous release of an `__entry` that must have a release of its own.
pub(crate) fn own_item(private: &TokenStream, span: Span) -> TokenStream {
    let private = located_at(private, span);
    quote_spanned! {span=>
        let __own = #private::item_of(&__entry.item).required_release_fn();
        __run.item(__entry, __own)
    }
}

/// Generates a statement that fails to compile if `timeout` is used without the feature that it
/// needs.
pub(crate) fn require_feature(owned: &Owned, private: &TokenStream) -> Option<TokenStream> {
    let span = generated_at(owned.timeout.as_ref()?.span);
    let private = located_at(private, span);
    Some(match owned.is_async() {
        true => quote_spanned!(span=> #private::needs_timer(());),
        false => quote_spanned!(span=> #private::needs_clock(());),
    })
}
