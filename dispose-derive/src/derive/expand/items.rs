//! Generates the release of one item, which the generated code has in `__entry`.

use proc_macro2::{Ident, Span, TokenStream};
use quote::quote_spanned;
use syn::Expr;

use super::Context;
use crate::attr::{KeyValue, Owned};
use crate::derive::model::Field;
use crate::release_fns;
use crate::tokens::{bind_self, generated_at};

impl Context<'_> {
    /// Generates the release, choosing the function by the outcome so far.
    pub(super) fn item(&self, field: &Field<'_>, owned: &Owned) -> TokenStream {
        if !owned.has_release_fn() {
            return release_fns::own_item(&self.private, generated_at(field.span));
        }
        let release = |key, is_commit| self.release_item(field, owned, key, is_commit);
        release_fns::by_outcome(owned, &self.private, &release)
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

    /// Generates a call of the release function `key`, or of the item's default release.
    fn release_item(
        &self,
        field: &Field<'_>,
        owned: &Owned,
        key: Option<&KeyValue<Expr>>,
        is_commit: bool,
    ) -> TokenStream {
        let span = generated_at(key.map_or(field.span, |key| key.span));
        let (private, item) = (self.private_at(span), quote_spanned!(span=> __entry.item));
        if owned.is_async() {
            let function = key.map(|key| self.user_function(key, "__this"));
            let release_fn = release_fns::async_fn(&private, span, &item, function);
            let step = quote_spanned!(span=> __run.await_item(#release_fn, __entry, #is_commit));
            let step = self.boxed_if(key.is_none() && self.is_recursive(field), step);
            return quote_spanned!(span=> #step.await);
        }
        let function = key.map(|key| {
            let expr = bind_self(&key.value, &Ident::new("self", Span::call_site()));
            release_fns::checked(&private, span, expr)
        });
        release_fns::sync_item(&private, span, function, is_commit)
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
