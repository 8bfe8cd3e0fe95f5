//! Generates the body of a disposal, with one step for each hook and field. In the generated code,
//! `__run` is the runtime's `Run` or `AsyncRun`.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::ExprPath;

use super::{Body, Context};
use crate::attr::KeyValue;
use crate::derive::model::Field;
use crate::release_fns;
use crate::tokens::{bind_self, generated_at, is_named};

impl Body {
    /// Wraps a synchronous step. In the async body, it needs a guard that applies the deadline.
    pub(super) fn sync_step(self, step: TokenStream) -> TokenStream {
        match self {
            Self::Sync => step,
            Self::Async => {
                quote!({ let __sync = __run.synchronous(); let __run = &mut *__sync.run; #step })
            }
        }
    }
}

impl Context<'_> {
    pub(super) fn steps(&self, body: Body) -> TokenStream {
        let mut steps = self.prologue(body);
        let mut conditions: u32 = 0;
        for variant in &self.owner.variants {
            let last =
                variant.order.len().checked_sub(1).filter(|_| !self.owner.options.has_post());
            for (position, (field, owned)) in variant.in_order().enumerate() {
                let step = self.field_step(body, (variant, field), owned, Some(position) == last);
                steps.extend(match &owned.when {
                    Some(when) => {
                        conditions += 1;
                        self.conditional(&variant.label(field), conditions - 1, when, step)
                    }
                    None => step,
                });
            }
        }
        steps.extend(self.epilogue(body));
        // Each statement adds to the user's build time.
        let may_be_lock =
            |field: &Field<'_>| field.owned().is_some() && !is_named(field.ty, "Slot Option Vec");
        let flag = self.flag_mut(quote!(self)).filter(|_| self.owner.fields().any(may_be_lock));
        steps.extend(flag.map(|flag| quote!(__run.record_locks(#flag);)));
        steps
    }

    /// Whether the flag goes straight to its final state, because nothing is recorded on the way.
    fn marks_flag_at_once(&self, body: Body) -> bool {
        body == Body::Sync
            && !self.owner.options.has_post()
            && self.owner.owned().all(|owned| owned.when.is_none())
    }

    /// Generates the code that runs the `pre` hooks and then sets the flag.
    fn prologue(&self, body: Body) -> TokenStream {
        let (private, options) = (&self.private, &self.owner.options);
        let Some(flag) = self.flag_mut(quote!(self)) else { return TokenStream::new() };
        let pre = options.has_pre().then(|| {
            let owner = quote!(__pre.owner());
            let hooks = self.hooks(body, owner, "pre", &options.pre, &options.pre_async);
            let flag = self.flag_mut(quote!(__this));
            quote! {{
                let #private::Some(mut __pre) = #private::Pre::new(&mut *self, |__this| #flag) else {
                    return;
                };
                if __pre.enter() { #hooks }
            }}
        });
        if self.marks_flag_at_once(body) {
            return quote!(#pre __run.mark_disposed(#flag););
        }
        quote!(#pre let mut __conditions = __run.start_fields(#flag);)
    }

    /// Generates the code that runs the `post` hooks and then records that the disposal finished.
    fn epilogue(&self, body: Body) -> Option<TokenStream> {
        let (private, options) = (&self.private, &self.owner.options);
        let flag = self.flag_mut(quote!(self)).filter(|_| !self.marks_flag_at_once(body))?;
        let post = options.has_post().then(|| {
            let owner = quote!(&mut *self);
            let hooks = self.hooks(body, owner, "post", &options.post, &options.post_async);
            quote!(if #private::enter_post(#flag) { #hooks })
        });
        Some(quote!(#post #private::finish(#flag, __conditions);))
    }

    /// The synchronous hook runs first, so that cancellation cannot occur between the two.
    fn hooks(
        &self,
        body: Body,
        this: TokenStream,
        key: &str,
        sync_hook: &Option<KeyValue<ExprPath>>,
        async_hook: &Option<KeyValue<ExprPath>>,
    ) -> TokenStream {
        let (mut calls, last) =
            (TokenStream::new(), (key == "post").then(|| quote!(__run.mark_last_step();)));
        if let Some(KeyValue { span, value }) = sync_hook {
            calls.extend(last.clone().filter(|_| async_hook.is_none()));
            let label = format!("{key}()");
            let span = generated_at(*span);
            let hook = release_fns::checked(&self.private_at(span), span, value);
            calls.extend(body.sync_step(quote_spanned!(span=> __run.hook(&#label, #this, #hook);)));
        }
        if let Some(KeyValue { span, value }) = async_hook {
            calls.extend(last);
            let label = format!("{key}_async()");
            calls.extend(match body {
                Body::Sync => quote!(__run.abandon_hook(&#label);),
                Body::Async => {
                    quote_spanned!(generated_at(*span)=> __run.hook_async(&#label, #this, #value).await;)
                }
            });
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
        let (private, flag) = (&self.private, self.flag_mut(quote!(self)));
        let condition = bind_self(&when.value, &Ident::new("self", Span::call_site()));
        quote! {
            let __holds = __run.when(&#label, __conditions.get(#nth), || #condition);
            if #private::record_condition(#flag, &mut __conditions, #nth, __holds) { #step }
        }
    }
}
