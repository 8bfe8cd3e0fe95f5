//! Generates the release of one item, which the generated code has in `__entry`.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::Expr;

use super::Context;
use crate::attr::{KeyValue, Owned};
use crate::derive::model::Field;
use crate::release_fns;
use crate::tokens::{bind_self, generated_at};

impl Context<'_> {
    /// Generates the synchronous release, choosing the function by the outcome so far.
    pub(super) fn item(&self, field: &Field<'_>, owned: &Owned) -> TokenStream {
        if !owned.has_release_fn() {
            return release_fns::own_item(&self.private, generated_at(field.span));
        }
        release_fns::by_outcome(owned, &self.private, &|key, is_commit| {
            let span = generated_at(key.map_or(field.span, |key| key.span));
            let private = self.private_at(span);
            let this = Ident::new("self", Span::call_site());
            let function =
                key.map(|key| release_fns::checked(&private, span, bind_self(&key.value, &this)));
            release_fns::sync_item(&private, span, function, is_commit)
        })
    }

    /// Generates the awaited release of the `__entry` that the statement `take` declares. That is in a
    /// block of its own, so that only the step is kept in the future.
    pub(super) fn async_item(
        &self,
        field: &Field<'_>,
        owned: &Owned,
        take: &TokenStream,
    ) -> TokenStream {
        let start = |key: Option<&KeyValue<Expr>>, is_commit: bool| {
            let span = generated_at(key.map_or(field.span, |key| key.span));
            let (private, item) = (self.private_at(span), quote_spanned!(span=> __entry.item));
            let function = key.map(|key| self.user_function(key, "__this"));
            let release_fn = release_fns::async_fn(&private, span, &item, function);
            quote_spanned!(span=> (#release_fn).start(&mut *__run, __entry, #is_commit))
        };
        let finish = |start: TokenStream, is_own_release: bool| {
            let step = self.boxed_if(is_own_release && self.is_recursive(field), quote!(__step));
            quote!(let (__key, __step) = { #take #start }; #step.await; __run.discard_key(__key);)
        };
        let Some([success, error]) = owned.outcomes() else {
            return finish(start(owned.with.as_ref(), false), false);
        };
        let (private, record) = (&self.private, release_fns::record_rollback(owned, &self.private));
        let (commit, rollback) = (start(success, true), start(error, false));
        if success.is_some() && error.is_some() {
            let commit = quote!(#private::Either::commit(#commit));
            let rollback = quote!(#record #private::Either::rollback(#rollback));
            return finish(release_fns::branch(owned, commit, rollback), false);
        }
        // The item's own release can be that of an owner, and `Either` would count toward rustc's
        // recursion limit at each level.
        let rollback = finish(quote!(#record #rollback), error.is_none());
        release_fns::branch(owned, finish(commit, success.is_none()), rollback)
    }

    /// Generates what `Drop` does with an item of an async field.
    pub(super) fn abandon_item(&self, field: &Field<'_>, owned: &Owned) -> TokenStream {
        let record_rollback = release_fns::record_rollback(owned, &self.private);
        if let Some(key) = &owned.on_abandon {
            let function = self.user_function(key, "self");
            return quote_spanned!(generated_at(key.span)=> #record_rollback __run.on_abandon(__entry, #function));
        }
        let span = generated_at(field.span);
        let private = self.private_at(span);
        // Without `on_error` or `with`, the item abandons itself, which releases its synchronous parts.
        let abandon = match owned.on_error.as_ref().or(owned.with.as_ref()) {
            Some(_) => quote_spanned!(span=> abandoner()),
            None => quote_spanned!(span=> default_async_release_fn().abandon),
        };
        quote_spanned!(span=> #record_rollback __run.abandon_item(#private::item_of(&__entry.item).#abandon, __entry))
    }

    /// Wraps the user's expression in a closure, so that it is evaluated only after the item has
    /// been taken out of its holder. In the expression, `self` means `receiver`.
    fn user_function(&self, key: &KeyValue<Expr>, receiver: &str) -> TokenStream {
        let span = generated_at(key.span);
        let private = self.private_at(span);
        let expr = bind_self(&key.value, &Ident::new(receiver, Span::call_site()));
        quote_spanned!(span=> |__item| #private::call(__item, #expr))
    }
}
