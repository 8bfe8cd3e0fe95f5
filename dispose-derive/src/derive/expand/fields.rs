//! Generates the step that releases one owned field, either as a whole or item by item.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::Expr;

use super::Context;
use crate::attr::Owned;
use crate::derive::model::{Field, Variant};
use crate::derive::{DeriveKind, reads};
use crate::keys::KeyValue;
use crate::release_fns;
use crate::tokens::{bind_self, generated_at, mentions};

type FieldRef<'a> = (&'a Variant<'a>, &'a Field<'a>);

impl Context<'_> {
    /// Generates the field's step, together with the code that sets its deadline.
    pub(super) fn field_step(
        &self,
        place @ (variant, field): FieldRef<'_>,
        owned: &Owned,
        is_last: bool,
    ) -> TokenStream {
        let (step, last) = (self.field(place, owned), is_last.then(|| quote!(__run.last();)));
        let timed = match &owned.timeout {
            None if !is_last => return step,
            None => quote!(#last #step),
            Some(timeout) => {
                let (label, idle) =
                    (variant.label(field), self.skips_timeout(place, &timeout.value));
                let require_feature = release_fns::require_feature(owned, &self.private);
                let time = bind_self(&timeout.value, &Ident::new("self", Span::call_site()));
                quote! {
                    #require_feature #last
                    let __around = __run.limit(&#label, #idle, || #time);
                    #step
                    __run.restore(__around);
                }
            }
        };
        self.in_variant(variant, timed)
    }

    /// Generates the condition under which `timeout` is not evaluated. In the `Drop` after a
    /// disposal, for example, the expression could read a field that is already released.
    fn skips_timeout(&self, place @ (variant, _): FieldRef<'_>, timeout: &Expr) -> TokenStream {
        let private = &self.private;
        let ask = |place: FieldRef<'_>, question: TokenStream| {
            let ask = |field: TokenStream| quote!(#private::Status(#field).#question);
            self.with_field(place, "self", ask, || quote!(false))
        };
        let read = reads::fields_read(timeout.to_token_stream());
        let siblings = variant.in_order().map(|(field, _)| field).filter(|field| {
            field.name != place.1.name && read.iter().any(|(name, _)| *name == field.name)
        });
        let siblings = siblings.map(|field| ask((variant, field), quote!(is_gone())));
        let own = ask(place, quote!(holds_nothing_or(__guess)));
        quote!({ let __guess = false #(|| #siblings)*; #own })
    }

    fn field(&self, place: FieldRef<'_>, owned: &Owned) -> TokenStream {
        match (owned.has_release_fn(), owned.asyncness, owned.concurrent) {
            (.., Some(concurrent)) => self.concurrent_items(place, owned, concurrent),
            (true, Some(_), _) => self.async_items(place, owned),
            (false, Some(_), _) => self.whole_field(place, owned),
            (true, None, _) => self.sync_step(self.items(place, owned)),
            (false, None, _) => self.sync_step(self.whole_field(place, owned)),
        }
    }

    fn whole_field(&self, place @ (variant, field): FieldRef<'_>, owned: &Owned) -> TokenStream {
        let (span, label) = (generated_at(field.span), variant.label(field));
        let private = self.private_at(span);
        let call = match owned.asyncness {
            None => quote_spanned!(span=> dispose_in(__run, &#label)),
            Some(_) if self.is_local() => quote_spanned!(span=> await_locally_in(__run, &#label)),
            Some(_) if self.is_recursive(field) => {
                quote_spanned!(span=> await_boxed_in(__run, &#label).await)
            }
            Some(_) => quote_spanned!(span=> await_in(__run, &#label).await),
        };
        let step = |place: TokenStream| {
            let step = quote_spanned!(span=> #private::Owned(#place).#call);
            if !self.is_local() || owned.asyncness.is_none() {
                return step;
            }
            let step = self.boxed_if(self.is_recursive(field), step);
            quote_spanned!(span=> #step.await)
        };
        let step = self.with_field(place, "self", step, || quote!({}));
        quote!(#step;)
    }

    fn boxed_if(&self, boxes: bool, future: TokenStream) -> TokenStream {
        let private = &self.private;
        match (boxes, self.is_local()) {
            (false, _) => future,
            (true, false) => quote!(#private::boxed(#future)),
            (true, true) => quote!(#private::boxed_local(#future)),
        }
    }

    /// Returns `true` if the field's type mentions the owner. A future cannot contain itself, so
    /// the future of such a field must be boxed.
    fn is_recursive(&self, field: &Field<'_>) -> bool {
        let names = [&self.owner.input.ident, &Ident::new("Self", Span::call_site())];
        self.owner.kind == DeriveKind::Async && mentions(field.ty.to_token_stream(), &names)
    }

    fn items(&self, place @ (variant, field): FieldRef<'_>, owned: &Owned) -> TokenStream {
        let (span, label) = (generated_at(field.span), variant.label(field));
        let private = self.private_at(span);
        let pop = |field: TokenStream| quote_spanned!(span=> #private::pop(#private::Owned(#field).holder(), __rest));
        let pop = self.with_field(place, "self", pop, || quote!(#private::None));
        let item = self.item(field, owned);
        quote! {
            __run.each(&#label, |__run, __rest| while let #private::Some(__entry) = #pop { #item });
        }
    }

    /// `__items` borrows the owner, so that it can put the remaining items back if the future is
    /// dropped. The user's expression therefore gets the owner from `__items` instead of `self`.
    fn async_items(&self, place @ (variant, field): FieldRef<'_>, owned: &Owned) -> TokenStream {
        let (span, label) = (generated_at(field.span), variant.label(field));
        let private = self.private_at(span);
        let some = |field: TokenStream| quote_spanned!(span=> #private::Some(#private::Owned(#field).restorable()));
        let holder = self.with_field(place, "__this", some, || quote!(#private::None));
        let item = self.item(field, owned);
        quote! {{
            let mut __run = __run.field(&#label);
            let mut __items = #private::Items::new(&mut *self, |__this| #holder);
            while let #private::Some((__entry, __this)) = __items.pop() { #item }
        }}
    }

    /// Like `async_items`, but takes all items out at once and gives each its own future.
    fn concurrent_items(
        &self,
        place @ (variant, field): FieldRef<'_>,
        owned: &Owned,
        key: Span,
    ) -> TokenStream {
        let (span, label) = (generated_at(key), variant.label(field));
        let private = self.private_at(span);
        let some = |field: TokenStream| quote_spanned!(span=> #private::Some(#private::Owned(#field).collection()));
        let holder = self.with_field(place, "__this", some, || quote!(#private::None));
        let this = Ident::new("__this", Span::call_site());
        let at_most = owned.max_concurrent.iter().map(|most| bind_self(&most.value, &this));
        let end = if owned.has_release_fn() {
            let item = self.item(field, owned);
            quote!(async {
                let mut __own = __lane;
                if let #private::Some((__run, __entry)) = __own.open() { #item }
            })
        } else {
            quote_spanned!(generated_at(field.span)=> __lane.release())
        };
        let end = self.boxed_if(self.is_recursive(field), end);
        // Use a single span, so that rustc deduplicates the errors for an item with no release.
        let release_all = quote_spanned! {generated_at(field.span)=>
            __lanes #(.at_most(|| #at_most))*.side_by_side(|__lane| #end).await
        };
        quote! {{
            let mut __run = __run.field(&#label);
            let __items = #private::Items::new(&mut *self, |__this| #holder);
            let mut __batch = #private::Batch::new(&mut __run, __items);
            let (__lanes, __this) = __batch.split();
            #release_all;
        }}
    }

    /// Generates the release of `__entry`, choosing the function by the outcome so far.
    fn item(&self, field: &Field<'_>, owned: &Owned) -> TokenStream {
        let end =
            |key: Option<&KeyValue<Expr>>| self.release_item(field, owned.asyncness.is_some(), key);
        let Some([success, error]) = owned.outcomes().map(|both| both.map(end)) else {
            return end(owned.with.as_ref());
        };
        let pass_over = owned.on_success.as_ref().map(|_| quote!(__run.pass_over(&__entry);));
        // The branch with the user's function comes first. If the field failed a type check, that
        // function is the only thing from which the item's type can be inferred.
        if pass_over.is_none() {
            return quote!(if !__run.succeeded() { #error } else { #success });
        }
        quote!(if __run.succeeded() { #success } else { #pass_over #error })
    }

    /// The user's expression goes in a closure, so that it is evaluated only after the item has
    /// been taken out of its holder.
    fn release_item(
        &self,
        field: &Field<'_>,
        is_async: bool,
        key: Option<&KeyValue<Expr>>,
    ) -> TokenStream {
        let span = generated_at(key.map_or(field.span, |key| key.span));
        let (private, item) = (self.private_at(span), quote_spanned!(span=> __entry.item));
        let end = key.map(|key| {
            let receiver = Ident::new(if is_async { "__this" } else { "self" }, Span::call_site());
            let expr = bind_self(&key.value, &receiver);
            quote_spanned!(span=> |__item| #private::call(__item, #expr))
        });
        match end {
            _ if is_async => {
                let release_fn = release_fns::async_fn(&private, span, &item, end);
                let step = quote_spanned!(span=> __run.await_item(#release_fn, __entry));
                let step = self.boxed_if(key.is_none() && self.is_recursive(field), step);
                quote_spanned!(span=> #step.await)
            }
            Some(end) => quote_spanned!(span=> __run.item(__entry, #end)),
            None => {
                let own = release_fns::default_fn(&private, span, &item);
                quote_spanned!(span=> let __own = #own; __run.item(__entry, __own))
            }
        }
    }
}
