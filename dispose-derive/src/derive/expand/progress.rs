//! Generates what an async owner knows about earlier disposals, and warns if that is too little.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};

use super::Context;
use crate::derive::model::{Field, Variant};
use crate::tokens::is_named;
use crate::warnings;

impl Context<'_> {
    /// Generates the body of the method that returns the runtime's `Progress`.
    pub(super) fn progress(&self) -> TokenStream {
        let private = &self.private;
        if let Some(flag) = self.flag_mut(quote!(self)) {
            return quote!(#private::Progress::Flag(#flag));
        }
        // A disposal can be cancelled only at an async field.
        let is_empty = self.owner.variants.iter().flat_map(|variant| {
            let fields = variant.in_order().filter(|(_, owned)| owned.is_async());
            fields.map(move |(field, _)| {
                let is_known_disposed =
                    |field: TokenStream| quote!(#private::Status(#field).is_known_disposed());
                self.with_field((variant, field), "self", is_known_disposed, || quote!(false))
            })
        });
        let (is_live, warning) = (self.is_live(false), self.missing_flag_warning());
        quote! {
            #warning
            static __EVER_CANCELLED: #private::AtomicBool = #private::AtomicBool::new(false);
            #private::Progress::Inferred {
                ever_cancelled: &__EVER_CANCELLED,
                has_empty_field: false #(|| #is_empty)*,
                is_live: #is_live,
            }
        }
    }

    fn missing_flag_warning(&self) -> Option<TokenStream> {
        let field = self.owner.variants.iter().find_map(first_commit_after_an_await);
        let field = field.filter(|field| self.may_warn_about(field))?;
        let remedy = if self.owner.is_enum() {
            "wrap the enum in a struct that has a field `disposed: DisposeFlag`, and dispose that"
        } else {
            "add a field `disposed: DisposeFlag`"
        };
        let note = format!(
            "without a flag, `{}` cannot record that its disposal was cancelled, so a retry could \
             commit `{}` after a failure: {remedy}",
            self.owner.input.ident, field.name
        );
        let name = syn::Ident::new("missing_dispose_flag", field.span);
        let call = quote_spanned!(field.span=> #name!());
        Some(warnings::only_warn(quote! {
            #[deprecated(note = #note)]
            macro_rules! #name { () => {} }
            #call;
        }))
    }
}

/// Returns the first field with `on_success` or `on_error` before which something is awaited.
fn first_commit_after_an_await<'a>(variant: &'a Variant<'a>) -> Option<&'a Field<'a>> {
    let mut has_awaited = false;
    variant.in_order().find_map(|(field, owned)| {
        let is_async = owned.is_async();
        let follows_an_await =
            has_awaited || (is_async && is_named(field.ty, "Vec VecDeque BTreeMap HashMap"));
        has_awaited |= is_async;
        (follows_an_await && owned.outcomes().is_some()).then_some(field)
    })
}
