//! Generates the body of a disposal, with one step for each hook and field. In the generated code,
//! `__run` is the release loop.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::ExprPath;

use super::Context;
use crate::derive::DeriveKind;
use crate::keys::KeyValue;
use crate::tokens::{bind_self, generated_at};

impl Context<'_> {
    pub(super) fn steps(&self) -> TokenStream {
        let mut steps = self.prologue();
        let mut conditions: u32 = 0;
        for variant in &self.owner.variants {
            let last =
                variant.order.len().checked_sub(1).filter(|_| !self.owner.options.has_post());
            for (position, (field, owned)) in variant.in_order().enumerate() {
                let step = self.field_step((variant, field), owned, Some(position) == last);
                steps.extend(match &owned.when {
                    Some(when) => {
                        conditions += 1;
                        self.conditional(&field.name, conditions - 1, when, step)
                    }
                    None => step,
                });
            }
        }
        steps.extend(self.epilogue());
        if self.owner.kind == DeriveKind::Async { self.resumable(steps) } else { steps }
    }

    /// Wraps `steps` with code that tells the loop whether an earlier disposal was cancelled.
    fn resumable(&self, steps: TokenStream) -> TokenStream {
        let private = &self.private;
        if let Some(flag) = self.flag() {
            return quote!(__run.resume_if(#private::Guarded::is_disposed(#flag)); #steps);
        }
        // A disposal can be cancelled only at an async field.
        let taken = self.owner.variants.iter().flat_map(|variant| {
            let fields = variant.in_order().filter(|(_, owned)| owned.asyncness.is_some());
            fields.map(move |(field, _)| {
                let is_gone = |field: TokenStream| quote!(#private::Status(#field).is_gone());
                self.with_field((variant, field), "self", is_gone, || quote!(false))
            })
        });
        quote! {
            static __CANCELLED: #private::EverCancelled = #private::EverCancelled(#private::AtomicBool::new(false));
            let __watch = __run.watch(&__CANCELLED, false #(|| #taken)*);
            #steps
            __watch.finish();
        }
    }

    /// Wraps a synchronous step. In an async owner, it needs a guard that applies the deadline.
    pub(super) fn sync_step(&self, step: TokenStream) -> TokenStream {
        match self.owner.kind {
            DeriveKind::Sync => step,
            DeriveKind::Async => {
                quote!({ let __plain = __run.plain(); let __run = &mut *__plain.run; #step })
            }
        }
    }

    /// Generates the code that runs the `pre` hooks and then sets the flag.
    fn prologue(&self) -> TokenStream {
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

    fn epilogue(&self) -> Option<TokenStream> {
        let (private, options) = (&self.private, &self.owner.options);
        options.has_post().then(|| {
            let flag = self.flag_mut(quote!(self));
            let hooks = self.hooks(quote!(&mut *self), "post", &options.post, &options.post_async);
            quote!(if #private::DisposeFlag::__enter_post(#flag) { #hooks })
        })
    }

    /// The synchronous hook runs first, so that cancellation cannot occur between the two.
    fn hooks(
        &self,
        this: TokenStream,
        key: &str,
        sync_hook: &Option<KeyValue<ExprPath>>,
        async_hook: &Option<KeyValue<ExprPath>>,
    ) -> TokenStream {
        let (mut calls, last) =
            (TokenStream::new(), (key == "post").then(|| quote!(__run.last();)));
        if let Some(KeyValue { span, value }) = sync_hook {
            calls.extend(last.clone().filter(|_| async_hook.is_none()));
            let label = format!("{key}()");
            calls.extend(self.sync_step(
                quote_spanned!(generated_at(*span)=> __run.hook(&#label, #this, #value);),
            ));
        }
        if let Some(KeyValue { span, value }) = async_hook {
            calls.extend(last);
            let label = format!("{key}_async()");
            calls.extend(quote_spanned!(generated_at(*span)=> __run.hook_async(&#label, #this, #value).await;));
        }
        calls
    }

    fn conditional(
        &self,
        label: &str,
        nth: u32,
        when: &KeyValue<syn::Expr>,
        step: TokenStream,
    ) -> TokenStream {
        let (private, flag, flag_mut) = (&self.private, self.flag(), self.flag_mut(quote!(self)));
        let condition = bind_self(&when.value, &Ident::new("self", Span::call_site()));
        quote! {
            let __holds = __run.when(&#label, #private::DisposeFlag::__verdict(#flag, #nth), || #condition);
            if #private::DisposeFlag::__decide(#flag_mut, #nth, __holds) { #step }
        }
    }
}
