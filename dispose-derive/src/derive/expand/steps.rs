//! The body of a disposal: hooks, flag and fields, one step each. `__run` is the release loop.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::ExprPath;

use super::Context;
use crate::attr::Owned;
use crate::derive::Flavor;
use crate::derive::model::{Field, Shape};
use crate::keys::Keyed;
use crate::tokens::{bind_self, generated_at, mentions};

type Place<'a> = (&'a Shape<'a>, &'a Field<'a>);

impl Context<'_> {
    pub(super) fn steps(&self) -> TokenStream {
        let mut steps = self.opening();
        let mut conditions: u32 = 0;
        for shape in &self.owner.shapes {
            for (field, owned) in shape.in_order() {
                let step = self.field((shape, field), owned);
                steps.extend(match &owned.when {
                    Some(when) => {
                        conditions += 1;
                        self.conditional(&field.name, conditions - 1, when, step)
                    }
                    None => step,
                });
            }
        }
        steps.extend(self.closing());
        if self.owner.flavor == Flavor::Async { self.resumable(steps) } else { steps }
    }

    /// Tells the loop what the owner shows of an earlier pass, which may have been cancelled.
    fn resumable(&self, steps: TokenStream) -> TokenStream {
        let private = &self.private;
        if let Some(flag) = self.flag() {
            return quote!(__run.resume_if(#private::Guarded::is_disposed(#flag)); #steps);
        }
        // The awaited fields are those in which a pass can stop.
        let awaited = self.owner.shapes.iter().flat_map(|shape| {
            let fields = shape.in_order().filter(|(_, owned)| owned.asyncness.is_some());
            fields.map(move |(field, _)| {
                let is_gone = |field: TokenStream| quote!(#private::Status(#field).is_gone());
                self.with_field((shape, field), quote!(self), is_gone, quote!(false))
            })
        });
        quote! {
            static __CANCELLED: #private::EverCancelled = #private::EverCancelled(#private::AtomicBool::new(false));
            let __watch = __run.watch(&__CANCELLED, false #(|| #awaited)*);
            #steps
            __watch.finish();
        }
    }

    /// The `pre` hooks, then the flag.
    fn opening(&self) -> TokenStream {
        let (private, options) = (&self.private, &self.owner.options);
        let Some(flag) = self.flag_mut(quote!(self)) else { return TokenStream::new() };
        let mut steps = TokenStream::new();
        if options.has_pre() {
            let hooks = self.hooks(quote!(__pre.owner()), "pre", &options.pre, &options.pre_async);
            let flag = self.flag_mut(quote!(__this));
            steps.extend(quote! {{
                let #private::Some(mut __pre) = #private::Pre::new(&mut *self, |__this| #flag) else {
                    return;
                };
                if __pre.is_due() { #hooks }
            }});
        } else if options.has_post() || self.owner.owned().any(|owned| owned.when.is_some()) {
            steps.extend(quote!(#private::DisposeFlag::__begin(#flag);));
        } else {
            steps.extend(quote!(#private::DisposeFlag::__set(#flag);));
        }
        steps
    }

    fn closing(&self) -> Option<TokenStream> {
        let (private, options, flag) =
            (&self.private, &self.owner.options, self.flag_mut(quote!(self)));
        let hooks = self.hooks(quote!(&mut *self), "post", &options.post, &options.post_async);
        options.has_post().then(|| quote!(if #private::DisposeFlag::__enter_post(#flag) { #hooks }))
    }

    /// The plain hook goes first, so that cancellation cannot come between the two.
    fn hooks(
        &self,
        this: TokenStream,
        key: &str,
        plain: &Option<Keyed<ExprPath>>,
        awaited: &Option<Keyed<ExprPath>>,
    ) -> TokenStream {
        let mut calls = TokenStream::new();
        if let Some(Keyed { span, value }) = plain {
            let label = format!("{key}()");
            calls.extend(quote_spanned!(generated_at(*span)=> __run.hook(&#label, #this, #value);));
        }
        if let Some(Keyed { span, value }) = awaited {
            let label = format!("{key}_async()");
            calls.extend(quote_spanned!(generated_at(*span)=> __run.hook_async(&#label, #this, #value).await;));
        }
        calls
    }

    fn conditional(
        &self,
        label: &str,
        nth: u32,
        when: &Keyed<syn::Expr>,
        step: TokenStream,
    ) -> TokenStream {
        let (private, flag, flag_mut) = (&self.private, self.flag(), self.flag_mut(quote!(self)));
        let condition = bind_self(&when.value, &Ident::new("self", Span::call_site()));
        quote! {
            let __holds = __run.when(&#label, #private::DisposeFlag::__verdict(#flag, #nth), || #condition);
            if #private::DisposeFlag::__decide(#flag_mut, #nth, __holds) { #step }
        }
    }

    fn field(&self, place: Place<'_>, owned: &Owned) -> TokenStream {
        match (&owned.with, owned.asyncness) {
            (Some(with), None) => self.items(place, with),
            (Some(with), Some(_)) => self.awaited_items(place, with),
            (None, _) => self.whole(place, owned),
        }
    }

    fn whole(&self, place @ (shape, field): Place<'_>, owned: &Owned) -> TokenStream {
        let (span, label) = (generated_at(field.span), shape.label(field));
        let private = self.private_at(span);
        let call = match owned.asyncness {
            None => quote_spanned!(span=> dispose_in(__run, &#label)),
            Some(_) if self.is_recursive(field) => {
                quote_spanned!(span=> await_boxed_in(__run, &#label).await)
            }
            Some(_) => quote_spanned!(span=> await_in(__run, &#label).await),
        };
        let step = |field: TokenStream| quote_spanned!(span=> #private::Owned(#field).#call);
        let step = self.with_field(place, quote!(self), step, quote!({}));
        quote!(#step;)
    }

    /// A future cannot contain itself, so such a field's future goes on the heap.
    fn is_recursive(&self, field: &Field<'_>) -> bool {
        let names = [&self.owner.input.ident, &Ident::new("Self", Span::call_site())];
        self.owner.flavor == Flavor::Async && mentions(field.ty.to_token_stream(), &names)
    }

    fn items(&self, place @ (shape, field): Place<'_>, with: &Keyed<syn::Expr>) -> TokenStream {
        let (span, label) = (generated_at(field.span), shape.label(field));
        let private = self.private_at(span);
        let pop = |field: TokenStream| quote_spanned!(span=> #private::pop(#private::Owned(#field).holder(), __rest));
        let pop = self.with_field(place, quote!(self), pop, quote!(#private::None));
        let end = self.ending(with, "self");
        let item = quote_spanned!(generated_at(with.span)=> __run.item(__entry, #end));
        quote! {
            __run.each(&#label, |__run, __rest| while let #private::Some(__entry) = #pop { #item });
        }
    }

    /// `__items` keeps the owner, to put back what is left if the future is dropped. It lends
    /// the owner to the user's expression, in place of `self`.
    fn awaited_items(
        &self,
        place @ (shape, field): Place<'_>,
        with: &Keyed<syn::Expr>,
    ) -> TokenStream {
        let (span, label) = (generated_at(field.span), shape.label(field));
        let private = self.private_at(span);
        let some = |field: TokenStream| quote_spanned!(span=> #private::Some(#private::Owned(#field).restorable()));
        let holder = self.with_field(place, quote!(__this), some, quote!(#private::None));
        let end = self.ending(with, "__this");
        let item = quote_spanned! {generated_at(with.span)=>
            __run.await_item(#private::item_of(&__entry).abandoner(), __entry, #end).await
        };
        quote! {{
            let mut __run = __run.field(&#label);
            let mut __items = #private::Items::new(&mut *self, |__this| #holder);
            while let #private::Some((__entry, __this)) = __items.pop() { #item }
        }}
    }

    /// A closure around the `with` expression, which is evaluated only once the item is out.
    fn ending(&self, with: &Keyed<syn::Expr>, receiver: &str) -> TokenStream {
        let span = generated_at(with.span);
        let private = self.private_at(span);
        let expr = bind_self(&with.value, &Ident::new(receiver, Span::call_site()));
        quote_spanned!(span=> |__item| #private::call(__item, #expr))
    }
}
