//! Generates the impls for an owner that has passed validation.
//!
//! The output is a list of calls into the runtime, one for each field or hook, and the logic stays
//! there. It names everything through the runtime's hidden module, and contains neither `unsafe`
//! nor `allow`.

mod access;
mod fields;
mod items;
mod local;
mod progress;
mod steps;
mod type_checks;

use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::ext::IdentExt;

use super::DeriveKind;
use super::model::{Field, Owner};
use crate::attr::OnDrop;
use crate::tokens::{generated_at, located_at, respan};
use crate::warnings;

/// Which body is being generated. An async owner has two.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Body {
    /// The body of a synchronous owner, or the one that the `Drop` of an async owner runs. There
    /// it abandons the async fields.
    Sync,
    /// The body that `dispose_async` awaits.
    Async,
}

/// The state shared by all parts of code generation.
struct Context<'a> {
    owner: &'a Owner<'a>,
    /// The runtime's hidden module.
    private: TokenStream,
    /// The flag's field, if there is one.
    flag: Option<&'a Field<'a>>,
    /// The tokens before and after the trait in each `impl`.
    header: (TokenStream, TokenStream),
}

pub(super) fn impls(owner: &Owner<'_>) -> TokenStream {
    let cx = Context::new(owner);
    let disposable = cx.disposable();
    let guarded = cx.guarded(cx.is_disposed());
    let drop = cx.drop();
    let private = &cx.private;
    let must_own = cx.implement(quote!(MustOwn), quote!(type Unmarked = #private::Refuse;));
    quote!(#disposable #guarded #drop #[doc(hidden)] #must_own)
}

/// Generates placeholder impls to emit with an error, so that uses of the type cause no more
/// errors.
pub(super) fn placeholder_impls(owner: &Owner<'_>) -> TokenStream {
    let cx = Context::new(owner);
    let private = &cx.private;
    let result = quote!(#private::Result<(), #private::DisposeError>);
    let mut output = match owner.kind {
        DeriveKind::Sync => cx.implement(
            quote!(Disposable),
            quote!(fn dispose(&mut self) -> #result { #private::never() }),
        ),
        DeriveKind::Async if cx.is_local() => cx.local(quote! {
            async fn run_steps(&mut self, _: &mut #private::AsyncRun) {}
            fn abandon_steps(&mut self, _: #private::ReleaseContext) -> #private::Failures { #private::never() }
            fn progress(&mut self) -> #private::Progress<'_> { #private::never() }
        }),
        DeriveKind::Async => cx.implement(
            quote!(AsyncDisposable),
            quote! {
                fn dispose_async(&mut self) -> impl #private::Future<Output = #result> + #private::Send {
                    async { #private::never() }
                }
                fn abandon(&mut self) {}
            },
        ),
    };
    output.extend(cx.guarded(quote!(#private::never())));
    output
}

impl<'a> Context<'a> {
    fn new(owner: &'a Owner<'a>) -> Self {
        let name = &owner.input.ident;
        let (params, arguments, bounds) = owner.input.generics.split_for_impl();
        Self {
            owner,
            private: owner.options.runtime.private(),
            flag: owner.flags().next(),
            header: (
                respan(params, &generated_at),
                respan(quote!(#name #arguments #bounds), &generated_at),
            ),
        }
    }

    fn private_at(&self, span: Span) -> TokenStream {
        located_at(&self.private, span)
    }

    fn may_warn_about(&self, field: &Field<'_>) -> bool {
        !field.allows_warnings && !warnings::are_allowed(&self.owner.input.attrs)
    }

    fn implement(&self, name: TokenStream, items: TokenStream) -> TokenStream {
        let (private, (params, target)) = (&self.private, &self.header);
        quote!(#[automatically_derived] impl #params #private::#name for #target { #items })
    }

    fn disposable(&self) -> TokenStream {
        let private = &self.private;
        let name = self.owner.input.ident.unraw().to_string();
        let (checks, steps) = (self.type_checks(), self.steps(Body::Sync));
        let result = quote!(#private::Result<(), #private::DisposeError>);
        // Inlining into both `dispose` and `Drop` saves a call and makes the context a constant.
        let inline = if self.is_small() { quote!(#[inline(always)]) } else { quote!(#[inline]) };
        let sync_body = quote! {
            (&mut self, __context: #private::ReleaseContext) -> #private::Failures {
                #checks
                #private::owner(#name, __context, #[inline(always)] |__run| { #steps })
            }
        };
        // The hidden items of `AsyncDisposable` and the items of `AsyncOwner` differ only in name.
        let async_items = |[name_item, run, abandon, progress]: [&str; 4]| {
            let [name_item, run, abandon, progress] =
                [name_item, run, abandon, progress].map(|it| Ident::new(it, Span::call_site()));
            let (steps, progress_body) = (self.steps(Body::Async), self.progress());
            quote! {
                const #name_item: #private::Option<&'static #private::str> = #private::Some(#name);
                // An `async fn` would store its arguments twice.
                fn #run(&mut self, __run: &mut #private::AsyncRun) -> impl #private::Future<Output = ()> {
                    async move { #steps }
                }
                #[inline]
                fn #abandon #sync_body
                #[inline]
                fn #progress(&mut self) -> #private::Progress<'_> { #progress_body }
            }
        };
        let implementation = match self.owner.kind {
            DeriveKind::Sync => self.implement(
                quote!(Disposable),
                quote! {
                    #[inline]
                    fn dispose(&mut self) -> #result {
                        #private::dispose(self)
                    }
                    #inline
                    fn __dispose #sync_body
                },
            ),
            DeriveKind::Async if self.is_local() => {
                self.local(async_items(["NAME", "run_steps", "abandon_steps", "progress"]))
            }
            DeriveKind::Async => {
                let items = async_items(["__NAME", "__dispose_async", "__abandon", "__progress"]);
                let items = quote! {
                    #[inline]
                    fn dispose_async(&mut self) -> impl #private::Future<Output = #result> + #private::Send {
                        #private::dispose_async(self)
                    }
                    #[inline]
                    fn abandon(&mut self) {
                        #private::abandon(self)
                    }
                    #items
                };
                self.implement(quote!(AsyncDisposable), items)
            }
        };
        let doc = self.release_order();
        quote!(#[doc = #doc] #implementation)
    }

    fn release_order(&self) -> String {
        let mut doc = String::new();
        for variant in self.owner.variants.iter().filter(|variant| !variant.order.is_empty()) {
            let names: Vec<String> =
                variant.in_order().map(|(field, _)| variant.label(field)).collect();
            doc += &format!("Releases `{}`. ", names.join("`, then `"));
        }
        if doc.is_empty() { "Owns no field.".to_owned() } else { doc.trim_end().to_owned() }
    }

    fn guarded(&self, is_disposed: TokenStream) -> Option<TokenStream> {
        let private = &self.private;
        let method = quote!(#[inline] fn is_disposed(&self) -> #private::bool { #is_disposed });
        (!self.owner.is_enum()).then(|| self.implement(quote!(Guarded), method))
    }

    fn is_disposed(&self) -> TokenStream {
        if let Some(flag) = self.flag() {
            let private = &self.private;
            return quote!(#private::Guarded::is_disposed(#flag));
        }
        if self.owner.owned().next().is_none() {
            return quote!(false);
        }
        // Every token has the span of the type's name, so that rustc deduplicates the errors of
        // several fields.
        let span = generated_at(self.owner.input.ident.span());
        let private = self.private_at(span);
        let fields =
            self.owner.fields().filter(|field| field.owned().is_some()).map(access::member);
        quote_spanned!(span=> #(#private::require_known_state(self, #private::Status(&self.#fields).is_disposed()))&&*)
    }

    /// Generates the condition that the owner is known not to have been disposed.
    ///
    /// `Drop` may wait for a lock to find that out. The fields are asked in release order, so it
    /// waits only where its first release would.
    fn is_live(&self, in_drop: bool) -> TokenStream {
        let private = &self.private;
        if self.flag.is_some() {
            return quote!(!#private::Guarded::is_disposed(self));
        }
        let variants = self.owner.variants.iter().filter(|_| !self.owner.is_enum());
        let fields = variants.flat_map(|variant| variant.in_order()).map(|(field, owned)| {
            let (member, may_wait) = (access::member(field), in_drop && owned.timeout.is_none());
            quote!(#private::Status(&self.#member).is_known_live(#may_wait))
        });
        fields.reduce(|earlier, next| quote!(#earlier || #next)).unwrap_or_else(|| quote!(false))
    }

    fn drop(&self) -> Option<TokenStream> {
        let private = &self.private;
        let (kind, on_drop) = (self.owner.kind, self.owner.options.on_drop());
        let policy = match on_drop {
            OnDrop::Manual => return None,
            OnDrop::Dispose if self.owner.owned().any(|it| it.on_abandon.is_some()) => {
                quote!(Abandon)
            }
            OnDrop::Dispose => quote!(Dispose),
            OnDrop::Warn => quote!(Warn),
            OnDrop::Panic => quote!(Panic),
            OnDrop::Quiet => quote!(Quiet),
        };
        let is_live = match (kind, on_drop) {
            (DeriveKind::Sync, OnDrop::Quiet) => quote!(false),
            _ => self.is_live(true),
        };
        let arguments = quote!(#private::OnDrop::#policy, #is_live, self);
        let call = match (kind, on_drop) {
            (DeriveKind::Sync, OnDrop::Dispose) => quote!(#private::drop_owner(self)),
            (DeriveKind::Sync, _) => quote!(#private::drop_owner_by(#arguments)),
            (DeriveKind::Async, _) => quote!(#private::drop_async_owner(#arguments)),
        };
        let body = match self.has_nothing_to_release() {
            Some(is_empty) => quote!(if !(#is_empty) { #call }),
            None => call,
        };
        Some(self.implement(quote!(Drop), quote!(#[inline] fn drop(&mut self) { #body })))
    }

    /// Generates the condition under which `Drop` would do nothing. The flag alone cannot say that,
    /// because a field can be refilled after a disposal.
    fn has_nothing_to_release(&self) -> Option<TokenStream> {
        if !self.is_small() || self.owner.is_enum() {
            return None;
        }
        let private = &self.private;
        let is_finished = self.flag().map(|flag| quote!(#private::is_finished(#flag)));
        let fields = self.owner.fields().filter(|it| it.owned().is_some()).map(access::member);
        let is_empty = fields.map(|it| quote!(#private::Status(&self.#it).holds_nothing_or(false)));
        // With `&` the optimiser merges the tests into one branch.
        is_finished.into_iter().chain(is_empty).reduce(|all, next| quote!(#all & #next))
    }

    /// Whether inlining is worth its code. With many fields it gains little.
    fn is_small(&self) -> bool {
        self.owner.owned().count() <= 8
    }
}
