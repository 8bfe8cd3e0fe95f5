//! One `#[owned] let`: reading it, and the guard that takes its value.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::visit_mut::VisitMut;
use syn::{Attribute, Block, Expr, Local, Pat, Type, parse_quote};

use super::variables::could_be_a_variable;
use crate::attr::{self, KeyValue, Owned};
use crate::errors::Errors;
use crate::keys::AttrSite;
use crate::tokens::{generated_at, hidden, located_at, mentions};
use crate::visit::{Recurse, Visitor, walk};
use crate::{release_fns, warnings};

pub(super) struct Binding {
    attrs: Vec<Attribute>,
    pattern: Pat,
    ty: Option<Type>,
    pub(super) value: Expr,
    pub(super) owned: Owned,
}

impl Binding {
    pub(super) fn parse(local: Local, errors: &mut Errors) -> Option<Self> {
        let Local { mut attrs, let_token, pat, init, .. } = local;
        let owned = Owned::parse(&attrs, AttrSite::OwnedLet, errors)?;
        attrs.retain(|attr| !attr.path().is_ident("owned"));
        if let Some(concurrent) = owned.concurrent().filter(|_| owned.is_async()) {
            let message = "`concurrent` does not belong here: write `#[owned(async, concurrent)]` on a \
                           field, and own the struct that has it";
            errors.add(concurrent, message);
        }
        let (pattern, ty) = match pat {
            Pat::Type(typed) => (*typed.pat, Some(*typed.ty)),
            other => (other, None),
        };
        let is_name =
            matches!(&pattern, Pat::Ident(name) if name.by_ref.is_none() && name.subpat.is_none());

        let (span, message) = match (init, attr::find(&attrs, "cfg")) {
            (None, _) => (
                let_token.span,
                "an `#[owned] let` needs an initial value: write `let name = value;`",
            ),
            (Some(syn::LocalInit { diverge: Some((keyword, _)), .. }), _) => (
                keyword.span,
                "an `#[owned] let` cannot have an `else`: match first, then own the value in a second `let`",
            ),
            _ if !is_name && !matches!(pattern, Pat::Wild(_)) => (
                pattern.span(),
                "an `#[owned] let` binds one name: take the value apart first, then own each part",
            ),
            (_, Some(cfg)) => {
                (cfg, "`cfg` cannot go on an `#[owned] let`: put it on a block around the `let`")
            }
            (Some(init), None) => {
                return Some(Self { attrs, pattern, ty, value: *init.expr, owned });
            }
        };
        errors.add(span, message);
        None
    }

    pub(super) fn name(&self) -> Option<&Ident> {
        match &self.pattern {
            Pat::Ident(name) => Some(&name.ident),
            _ => None,
        }
    }

    pub(super) fn is_async(&self) -> bool {
        self.owned.is_async()
    }

    /// Moves the value into `guard`.
    pub(super) fn declare_guard(
        &self,
        guard: &Ident,
        function: &str,
        private: &TokenStream,
    ) -> TokenStream {
        let Self { attrs, ty, value, .. } = self;
        let name = self.name().map_or_else(|| "_".to_owned(), |name| name.unraw().to_string());
        let (moved, site) = (hidden("__value"), quote!(&(#function, #name)));
        let guarded = self.guard(&quote!(#moved), &site, private);
        let (ty, timeout) = (ty.iter(), self.owned.timeout.iter().map(|it| &it.value));
        let require_feature = release_fns::require_feature(&self.owned, private);
        let mut guarded = quote!(#guarded #(.within(#timeout))*);
        if let Some(KeyValue { span, value }) = &self.owned.on_abandon {
            let span = Span::mixed_site().located_at(*span);
            let private = located_at(private, span);
            guarded = quote_spanned! {span=> #private::with_on_abandon({
                let __function = #private::typed(&#moved, #value);
                #private::sync_release_fn(&#moved, move |__item, __context| #private::abandon_by(__item, __function, __context))
            }, #guarded)};
        }
        let warning = self.erased_writer_warning(&moved, private);
        let guard = quote_spanned!(guard.span()=> mut #guard);
        quote! {
            #(#attrs)* let #moved #(: #ty)* = #value;
            #warning
            let #guard = #guarded;
            #require_feature
        }
    }

    /// Generates the warning for a boxed writer that has no release function. The check would take a
    /// type that is not inferred yet for one, so the type must be written, or be that of a plain call.
    fn erased_writer_warning(&self, moved: &Ident, private: &TokenStream) -> Option<TokenStream> {
        let may_be_erased = match &self.ty {
            Some(ty) => warnings::may_be_erased(ty) && !has_placeholder(ty),
            None => has_a_type_of_its_own(&self.value),
        };
        (may_be_erased && !self.owned.has_release_fn()).then(|| {
            let check = warnings::erased_writer(private, quote!(&#moved), self.pattern.span());
            warnings::only_warn(quote!(if false && #private::never() { #check }))
        })
    }

    /// Returns the expression that creates a guard for `moved`, with the given release functions.
    fn guard(&self, moved: &TokenStream, site: &TokenStream, private: &TokenStream) -> TokenStream {
        if let Some(key) = self.owned.concurrent() {
            return self.concurrent_guard(key, moved, site, private);
        }
        let span_of = |key: Option<&KeyValue<Expr>>| {
            Span::mixed_site().located_at(key.map_or_else(|| self.pattern.span(), |key| key.span))
        };
        let release_fn = |key: Option<&KeyValue<Expr>>| {
            let (span, function) = (span_of(key), key.map(|key| key.value.to_token_stream()));
            if self.is_async() {
                let release_fn = release_fns::async_fn(private, span, moved, function);
                return quote_spanned!(span=> #release_fn.general());
            }
            let function =
                function.unwrap_or_else(|| release_fns::default_fn(private, span, moved));
            let private = located_at(private, span);
            quote_spanned! {span=> {
                let __function = #private::typed(&#moved, #function);
                #private::sync_release_fn(&#moved, move |__item, __context| {
                    #private::release_output(#private::call_now(__item, __function).checked(), __context)
                })
            }}
        };
        let with = self.owned.with.as_ref();
        let span = span_of(with);
        let private = located_at(private, span);
        match (self.owned.outcomes().map(|both| both.map(release_fn)), with, self.is_async()) {
            (Some([success, error]), _, false) => {
                quote_spanned!(span=> #private::own_by_outcome(#site, (#success, #error), #moved))
            }
            (Some([success, error]), _, true) => quote_spanned! {span=>
                #private::own_async_by_outcome(#site, (#success, #error), #moved)
            },
            (None, Some(_), false) => {
                let release_fn = release_fn(with);
                quote_spanned!(span=> #private::own_with(#site, #release_fn, #moved))
            }
            (None, Some(_), true) => {
                let release_fn = release_fn(with);
                quote_spanned!(span=> #private::own_async_with(#site, #release_fn, #moved))
            }
            (None, None, false) => {
                quote_spanned!(span=> #private::kind_of(&#moved).own(#site, #moved))
            }
            (None, None, true) => {
                quote_spanned!(span=> #private::kind_of(&#moved).own_async(#site, #moved))
            }
        }
    }

    /// As [`guard`](Self::guard), for a collection whose items are released on threads. As on a field,
    /// each release function takes one item.
    fn concurrent_guard(
        &self,
        key: Span,
        moved: &TokenStream,
        site: &TokenStream,
        private: &TokenStream,
    ) -> TokenStream {
        let (span, at_name) = (generated_at(key), generated_at(self.pattern.span()));
        let release = |key: Option<&KeyValue<Expr>>, is_commit| {
            let span = key.map_or(at_name, |key| generated_at(key.span));
            let private = located_at(private, span);
            let function = key.map(|key| release_fns::checked(&private, span, &key.value));
            release_fns::sync_item(&private, span, function, is_commit)
        };
        let item = if self.owned.has_release_fn() {
            release_fns::by_outcome(&self.owned, private, &release)
        } else {
            release_fns::own_item(private, at_name)
        };
        let private = located_at(private, span);
        let max = match self.owned.max_concurrent() {
            Some(value) => quote!(#private::Some(&mut || #value)),
            None => quote!(#private::None),
        };
        quote_spanned! {span=>
            #private::own_with(#site, #private::sync_release_fn(&#moved, |mut __items, __context| {
                let __entries = #private::take_all(#private::Some(#private::Owned(&mut __items).collection()));
                #private::concurrently(__entries, #max, __context, |__run, __entry| { #item })
            }), #moved)
        }
    }

    /// Gives the user's name a `&mut` to the value in `guard`.
    pub(super) fn bind_name(&self, guard: &Ident) -> TokenStream {
        let Self { attrs, pattern, .. } = self;
        // Users naturally write `let mut`, so this keeps the `unused_mut` lint quiet.
        let use_mut = match pattern {
            Pat::Ident(syn::PatIdent { mutability: Some(_), ident, .. }) => {
                Some(quote!(let _ = &mut #ident;))
            }
            _ => None,
        };
        let attrs = attrs.iter().filter(|attr| !attr.path().is_ident("expect"));
        let guard = located_at(&quote!(#guard.get()), pattern.span());
        quote!(#(#attrs)* let #pattern = #guard; #use_mut)
    }
}

fn has_placeholder(ty: &Type) -> bool {
    mentions(ty.to_token_stream(), &[&Ident::new("_", Span::call_site())])
}

/// Whether `value` is a cast, or calls a function by its bare name, unlike `Vec::new()` or `text.parse()`.
fn has_a_type_of_its_own(value: &Expr) -> bool {
    match value {
        Expr::Await(inner) => has_a_type_of_its_own(&inner.base),
        Expr::Try(inner) => has_a_type_of_its_own(&inner.expr),
        Expr::Cast(cast) => !has_placeholder(&cast.ty),
        Expr::Call(call) => matches!(&*call.func, Expr::Path(function)
            if function.path.get_ident().is_some_and(could_be_a_variable)),
        _ => false,
    }
}

/// Removes the `#[owned]` attributes from a body that has errors. Each owned name stays a `&mut`,
/// so that the rest of the body causes no further errors.
pub(super) fn strip_owned(body: &mut Block) {
    struct StripOwned;

    impl Visitor for StripOwned {
        fn on_local(&mut self, local: &mut Local) -> Recurse {
            let plain = matches!(local.pat, Pat::Ident(_));
            if attr::find(&local.attrs, "owned").is_some()
                && let Some(init) =
                    local.init.as_mut().filter(|init| plain && init.diverge.is_none())
            {
                let value = &init.expr;
                init.expr = parse_quote!(&mut { #value });
            }
            Recurse::Yes
        }

        fn on_attributes(&mut self, attrs: &mut Vec<Attribute>) {
            attrs.retain(|attr| !attr.path().is_ident("owned"));
        }
    }

    walk(&mut StripOwned).visit_block_mut(body);
}
