//! Generates access to a field of a struct or of an enum variant.

use proc_macro2::{Ident, TokenStream};
use quote::{quote, quote_spanned};
use syn::Member;

use super::Context;
use crate::derive::model::{Field, Variant, has_flag_type};
use crate::tokens::{generated_at, respan};

/// Returns the field's name, with a span that suppresses the warning for a deprecated field.
pub(super) fn member(field: &Field<'_>) -> Member {
    let mut member = field.member.clone();
    match &mut member {
        // With the new span, `gen` would be a keyword because of this crate's edition.
        Member::Named(name) if field.name == "gen" => {
            *name = Ident::new_raw("gen", generated_at(field.span))
        }
        Member::Named(name) => name.set_span(generated_at(field.span)),
        Member::Unnamed(index) => index.span = generated_at(field.span),
    }
    member
}

impl Context<'_> {
    /// Generates a shared reference to the flag, if there is one.
    pub(super) fn flag(&self) -> Option<TokenStream> {
        self.reach_flag(quote!(&self), quote!(get))
    }

    /// Generates a mutable reference to the flag of `this`, if there is one.
    pub(super) fn flag_mut(&self, this: TokenStream) -> Option<TokenStream> {
        self.reach_flag(quote!(&mut #this), quote!(get_mut))
    }

    /// A flag whose type is an alias is accessed through a trait, so that a wrong type causes only
    /// one error.
    fn reach_flag(&self, borrow: TokenStream, method: TokenStream) -> Option<TokenStream> {
        let (private, flag) = (&self.private, self.flag?);
        let member = member(flag);
        if has_flag_type(flag.ty) {
            return Some(quote!(#borrow.#member));
        }
        let ty = respan(flag.ty, &generated_at);
        Some(quote!(<#ty as #private::Flag>::#method(#borrow.#member)))
    }

    /// Wraps `steps` so that they run only if `self` is this variant.
    pub(super) fn in_variant(&self, variant: &Variant<'_>, steps: TokenStream) -> TokenStream {
        match variant.ident.filter(|_| self.owner.variants.len() > 1) {
            Some(ident) => {
                let ident = respan(ident, &generated_at);
                quote!(if let Self::#ident { .. } = *self { #steps })
            }
            None => steps,
        }
    }

    /// Generates `then` with a mutable reference to the field of `this`, and `otherwise` for the
    /// other variants.
    ///
    /// Each access has its own `match`, so that the user's expressions can borrow `self` between
    /// accesses.
    pub(super) fn with_field(
        &self,
        (variant, field): (&Variant<'_>, &Field<'_>),
        this: &str,
        then: impl FnOnce(TokenStream) -> TokenStream,
        otherwise: impl FnOnce() -> TokenStream,
    ) -> TokenStream {
        let (span, member) = (generated_at(field.span), member(field));
        let this = Ident::new(this, span);
        let Some(ident) = variant.ident else {
            return then(quote_spanned!(span=> &mut #this.#member));
        };
        let ident = respan(ident, &generated_at);
        let then = then(quote_spanned!(span=> __field));
        let otherwise = (self.owner.variants.len() > 1).then(otherwise).into_iter();
        quote!(match *#this { Self::#ident { #member: ref mut __field, .. } => #then, #(_ => #otherwise,)* })
    }
}
