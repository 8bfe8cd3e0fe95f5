//! The methods of a `#[dispose(local)]` owner, which cannot have the traits that promise `Send`.

use proc_macro2::TokenStream;
use quote::quote;

use super::Context;

impl Context<'_> {
    pub(super) fn is_local(&self) -> bool {
        self.owner.options.local.is_some()
    }

    /// The impls, around the `body` of the owner's pass.
    pub(super) fn local(&self, body: TokenStream) -> TokenStream {
        let (private, (params, target)) = (&self.private, &self.header);
        let result = quote!(#private::Result<(), #private::DisposeError>);
        let pass = self.implement(
            quote!(AsyncOwner<#private::Local>),
            quote!(async fn pass(&mut self, __run: &mut #private::AsyncRun) { #body }),
        );
        let vis = &self.owner.input.vis;
        // A bound under `for` is checked at each call, so one that never holds is no error here.
        quote! {
            #pass
            impl #params #target {
                /// Releases everything that is held, last first, and returns every failure.
                #vis async fn dispose_async(&mut self) -> #result {
                    #private::dispose_any(self).await
                }
                /// Disposes after work that ended in `result`, which commits or rolls back.
                #vis async fn dispose_async_after<__T, __E: #private::From<#private::DisposeError>>(
                    &mut self,
                    result: #private::Result<__T, __E>,
                ) -> #private::Result<__T, __E> {
                    #private::dispose_any_after(self, result).await
                }
                /// Disposes, and gives up what is late. It needs the feature `timer` of dispose-core.
                #vis async fn dispose_async_within(&mut self, limit: #private::Duration) -> #result
                where
                    for<'__any> &'__any (): #private::HasTimer,
                {
                    #private::within(limit, #private::dispose_any(self)).await
                }
                /// Disposes, and drops.
                #vis async fn release_async(self) -> #result
                where
                    for<'__any> Self: #private::Sized,
                {
                    #private::release_local(self).await
                }
                /// Releases what needs no waiting, and abandons the rest.
                #vis fn abandon(&mut self) {
                    #private::abandon(self)
                }
            }
        }
    }
}
