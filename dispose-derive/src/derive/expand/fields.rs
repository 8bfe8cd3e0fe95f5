//! Generates the step that releases one owned field, either as a whole or item by item.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::Expr;

use super::{Body, Context};
use crate::attr::{self, Owned};
use crate::derive::model::{Field, Variant};
use crate::derive::{DeriveKind, reads};
use crate::release_fns;
use crate::tokens::{bind_self, generated_at, mentions};

type FieldRef<'a> = (&'a Variant<'a>, &'a Field<'a>);

impl Context<'_> {
    /// Generates the field's step, together with the code that sets its deadline.
    pub(super) fn field_step(
        &self,
        body: Body,
        place @ (variant, field): FieldRef<'_>,
        owned: &Owned,
        is_last: bool,
    ) -> TokenStream {
        let (step, last) = (
            self.with_keys(place, owned, self.field(body, place, owned)),
            is_last.then(|| quote!(__run.mark_last_step();)),
        );
        let timed = match &owned.timeout {
            None if !is_last => return step,
            None => quote!(#last #step),
            Some(timeout) => {
                let (label, skip) =
                    (variant.label(field), self.skips_timeout(place, &timeout.value));
                let require_feature = release_fns::require_feature(owned, &self.private);
                let time = bind_self(&timeout.value, &Ident::new("self", Span::call_site()));
                quote! {
                    #require_feature #last
                    let __saved = __run.set_timeout(&#label, #skip, || #time);
                    #step
                    __run.restore_deadline(__saved);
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
        let siblings = siblings.map(|field| ask((variant, field), quote!(is_known_disposed())));
        let own = ask(place, quote!(holds_nothing_or(__guess)));
        quote!({ let __guess = false #(|| #siblings)*; #own })
    }

    /// Wraps the `step` of a field that has `show_keys`. Inside, [`note_keys`] finds `__keys`.
    fn with_keys(&self, place: FieldRef<'_>, owned: &Owned, step: TokenStream) -> TokenStream {
        let Some(span) = attr::span_of(owned.show_keys).map(generated_at) else { return step };
        let (private, label) = (self.private_at(span), place.0.label(place.1));
        let some = |field: TokenStream| quote_spanned!(span=> #private::Some(#field));
        let map = self.with_field(place, "self", some, || quote!(#private::None));
        quote_spanned! {span=> {
            let mut __shown = #private::ShowKeys(&mut *__run, #private::Keys::of(#map), &#label);
            let (__run, __keys) = (&mut *__shown.0, &mut __shown.1);
            #step
        }}
    }

    fn field(&self, body: Body, place @ (_, field): FieldRef<'_>, owned: &Owned) -> TokenStream {
        let is_itemwise =
            owned.has_release_fn() || owned.concurrent().is_some() || owned.show_keys.is_present();
        if !owned.is_async() {
            return body.sync_step(match owned.concurrent() {
                Some(key) => self.items_on_threads(place, owned, key),
                None if is_itemwise => self.items(place, owned, self.item(field, owned)),
                None => self.whole_field(place),
            });
        }
        match (body, owned.concurrent()) {
            (Body::Async, Some(key)) => self.concurrent_items(place, owned, key),
            (Body::Async, None) if is_itemwise => self.async_items(place, owned),
            (Body::Async, None) => self.whole_async_field(place),
            (Body::Sync, _) if is_itemwise || owned.on_abandon.is_some() => {
                self.items(place, owned, self.abandon_item(field, owned))
            }
            (Body::Sync, _) => self.abandon_whole_field(place),
        }
    }

    /// Generates a statement from `step`, which is given the field's span, the runtime's path, the field
    /// and its label.
    fn statement(
        &self,
        place @ (variant, field): FieldRef<'_>,
        step: impl FnOnce(Span, TokenStream, TokenStream, String) -> TokenStream,
    ) -> TokenStream {
        let span = generated_at(field.span);
        let step = |it: TokenStream| step(span, self.private_at(span), it, variant.label(field));
        let step = self.with_field(place, "self", step, || quote!({}));
        quote!(#step;)
    }

    fn whole_field(&self, place: FieldRef<'_>) -> TokenStream {
        self.statement(place, |span, private, field, label| {
            quote_spanned!(span=> #private::Owned(#field).dispose_in(__run, &#label))
        })
    }

    fn whole_async_field(&self, place: FieldRef<'_>) -> TokenStream {
        let is_recursive = self.is_recursive(place.1);
        self.statement(place, |span, private, field, label| {
            let owned = quote_spanned!(span=> #private::Owned(#field));
            let future = match (self.is_local(), is_recursive) {
                (true, _) => self.boxed_if(
                    is_recursive,
                    quote_spanned!(span=> #private::OwnedAsync(#owned).await_locally_in(__run, &#label)),
                ),
                (false, true) => quote_spanned!(span=> #owned.await_boxed_in(__run, &#label)),
                (false, false) => {
                    quote_spanned!(span=> #private::OwnedAsync(#owned).await_in(__run, &#label))
                }
            };
            quote_spanned!(span=> #future.await)
        })
    }

    fn abandon_whole_field(&self, place: FieldRef<'_>) -> TokenStream {
        self.statement(place, |span, private, field, label| {
            quote_spanned!(span=> #private::field_of(#field).abandon_in(#field, __run, &#label))
        })
    }

    /// Generates the borrow of the field `expr` as a holder of the kind that its keys need.
    ///
    /// Both bodies of an async owner use the same tokens, so that rustc deduplicates the error for
    /// a field that is no such holder.
    fn as_holder(&self, field: &Field<'_>, owned: &Owned, expr: TokenStream) -> TokenStream {
        let span = generated_at(owned.concurrent().unwrap_or(field.span));
        let private = self.private_at(span);
        match (owned.concurrent(), owned.is_async()) {
            (Some(_), _) => quote_spanned!(span=> #private::Owned(#expr).collection()),
            (None, true) => quote_spanned!(span=> #private::Owned(#expr).restorable()),
            (None, false) => quote_spanned!(span=> #private::Owned(#expr).holder()),
        }
    }

    /// As [`as_holder`](Self::as_holder), in an `Option` that is `None` for another variant of `this`.
    fn holder_of(&self, place: FieldRef<'_>, owned: &Owned, this: &str) -> TokenStream {
        let private = &self.private;
        let some = |field: TokenStream| {
            let holder = self.as_holder(place.1, owned, field);
            quote!(#private::Some(#holder))
        };
        self.with_field(place, this, some, || quote!(#private::None))
    }

    pub(super) fn boxed_if(&self, boxes: bool, future: TokenStream) -> TokenStream {
        let private = &self.private;
        match (boxes, self.is_local()) {
            (false, _) => future,
            (true, false) => quote!(#private::boxed(#future)),
            (true, true) => quote!(#private::boxed_local(#future)),
        }
    }

    /// Returns `true` if the field's type mentions the owner. A future cannot contain itself, so
    /// the future of such a field must be boxed.
    pub(super) fn is_recursive(&self, field: &Field<'_>) -> bool {
        let names = [&self.owner.input.ident, &Ident::new("Self", Span::call_site())];
        self.owner.kind == DeriveKind::Async && mentions(field.ty.to_token_stream(), &names)
    }

    /// Generates a synchronous loop that runs `item` for each `__entry` of the field.
    fn items(
        &self,
        place @ (variant, field): FieldRef<'_>,
        owned: &Owned,
        item: TokenStream,
    ) -> TokenStream {
        let (span, label) = (generated_at(field.span), variant.label(field));
        let private = self.private_at(span);
        let pop = |expr: TokenStream| {
            let holder = self.as_holder(field, owned, expr);
            quote_spanned!(span=> #private::pop(#holder, __rest))
        };
        let pop = self.with_field(place, "self", pop, || quote!(#private::None));
        let note = note_keys(owned, quote!([&__entry]));
        quote! {
            __run.each(&#label, |__run, __rest| {
                while let #private::Some(__entry) = #pop { #note #item }
            });
        }
    }

    /// Generates the step of a synchronous `concurrent` field.
    fn items_on_threads(
        &self,
        place @ (variant, field): FieldRef<'_>,
        owned: &Owned,
        key: Span,
    ) -> TokenStream {
        let (private, label) = (&self.private, variant.label(field));
        let holder = self.holder_of(place, owned, "self");
        let max = owned.max_concurrent().map_or(quote!(#private::None), |max| {
            let max = bind_self(max, &Ident::new("self", Span::call_site()));
            quote!(#private::Some(&mut || #max))
        });
        let (item, note) = (self.item(field, owned), note_keys(owned, quote!(&__entries)));
        quote_spanned! {generated_at(key)=>
            let __entries = #private::take_all(#holder);
            #note
            __run.each_concurrently(&#label, __entries, #max, |__run, __entry| { #item });
        }
    }

    /// `__items` borrows the owner, so that it can put the remaining items back if the future is
    /// dropped. The user's expression therefore gets the owner from `__items` instead of `self`.
    fn async_items(&self, place @ (variant, field): FieldRef<'_>, owned: &Owned) -> TokenStream {
        let (span, label) = (generated_at(field.span), variant.label(field));
        let private = self.private_at(span);
        let holder = self.holder_of(place, owned, "__this");
        let note = note_keys(owned, quote!([&__entry]));
        let take =
            quote!(let #private::Some((__entry, __this)) = __items.pop() else { break }; #note);
        let item = if owned.has_release_fn() {
            self.async_item(field, owned, &take)
        } else {
            let release = quote_spanned!(span=> __items.release(__entry, &mut __run));
            let release = self.boxed_if(self.is_recursive(field), release);
            quote_spanned!(span=> #take #release.await;)
        };
        quote! {{
            let mut __items = #private::Items::new(&mut *self, |__this| #holder);
            let mut __run = __items.run(__run.at_field(&#label));
            loop {
                #item
                if __items.holds_one() { break }
            }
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
        let holder = self.holder_of(place, owned, "__this");
        let this = Ident::new("__this", Span::call_site());
        let at_most = owned.max_concurrent().into_iter().map(|max| bind_self(max, &this));
        let function = if owned.has_release_fn() {
            let item = self.async_item(field, owned, &TokenStream::new());
            quote!(async {
                let mut __own = __started;
                if let #private::Some((__run, __entry)) = __own.take_entry() { #item }
            })
        } else {
            quote_spanned!(generated_at(field.span)=> __started.release())
        };
        let function = self.boxed_if(self.is_recursive(field), function);
        // Use a single span, so that rustc deduplicates the errors for an item with no release.
        let release_all = quote_spanned! {generated_at(field.span)=>
            __pending #(.at_most(|| #at_most))*.release_concurrently(|__started| #function).await
        };
        let note = note_keys(owned, quote!(__batch.entries()));
        quote! {{
            let mut __run = __run.at_field(&#label).nested();
            let __items = #private::Items::new(&mut *self, |__this| #holder);
            let mut __batch = #private::Batch::new(&mut __run, __items);
            #note
            let (__pending, __this) = __batch.split();
            #release_all;
        }}
    }
}

/// Generates the statement that writes down the keys of `entries`, if the field has `show_keys`.
fn note_keys(owned: &Owned, entries: TokenStream) -> Option<TokenStream> {
    owned.show_keys.is_present().then(|| quote!(__keys.note(#entries);))
}
