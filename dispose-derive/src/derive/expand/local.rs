//! Generates inherent methods for a `#[dispose(local)]` owner, which cannot implement the public
//! traits because they require `Send` futures.

use proc_macro2::TokenStream;
use quote::quote;

use super::Context;

impl Context<'_> {
    pub(super) fn is_local(&self) -> bool {
        self.owner.options.local.is_present()
    }

    /// Generates the impls. `items` are the items of `AsyncOwner`.
    pub(super) fn local(&self, items: TokenStream) -> TokenStream {
        let (private, (params, target)) = (&self.private, &self.header);
        let result = quote!(#private::Result<(), #private::DisposeError>);
        let async_owner = self.implement(quote!(AsyncOwner<#private::LocalMode>), items);
        let vis = &self.owner.input.vis;
        // A higher-ranked bound is checked at the call site, so the method can be defined even if
        // the bound never holds.
        quote! {
            #async_owner
            impl #params #target {
                /// Releases every owned field in reverse order, and returns all failures.
                #vis async fn dispose_async(&mut self) -> #result {
                    #private::dispose_owner(self).await
                }
                /// Disposes, committing if the result is `Ok` and rolling back otherwise.
                #vis async fn dispose_async_after<__T, __E: #private::From<#private::DisposeError>>(
                    &mut self,
                    __result: #private::Result<__T, __E>,
                ) -> #private::Result<__T, __E> {
                    #private::dispose_owner_after(self, __result, #private::None).await
                }
                /// Disposes with a timeout. Requires the `timer` feature of dispose-core.
                #vis async fn dispose_async_within(&mut self, __timeout: #private::Duration) -> #result
                where
                    for<'__any> &'__any (): #private::HasTimer,
                {
                    #private::within(__timeout, #private::dispose_owner(self)).await
                }
                /// Disposes with a timeout, committing if the result is `Ok` and rolling back otherwise.
                /// Requires the `timer` feature of dispose-core.
                #vis async fn dispose_async_after_within<__T, __E: #private::From<#private::DisposeError>>(
                    &mut self,
                    __result: #private::Result<__T, __E>,
                    __timeout: #private::Duration,
                ) -> #private::Result<__T, __E>
                where
                    for<'__any> &'__any (): #private::HasTimer,
                {
                    #private::dispose_owner_after(self, __result, #private::Some(__timeout)).await
                }
                /// Disposes of the value and then drops it.
                #vis async fn release_async(self) -> #result
                where
                    for<'__any> Self: #private::Sized,
                {
                    #private::release_item::<#private::LocalMode, _>(self).await
                }
                /// Releases the synchronous fields, and abandons the async ones.
                #vis fn abandon(&mut self) {
                    #private::abandon(self)
                }
            }
        }
    }
}
