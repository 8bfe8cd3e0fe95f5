//! The attributes, as structs that darling parses. `keys.rs` words the error for a single key that is
//! refused. [`Owned::parse`] has the rules on values and combinations that a field and a `let` share.

use darling::FromMeta;
use darling::util::{Flag, Override};
use proc_macro2::{Span, TokenStream};
use quote::quote;
use syn::spanned::Spanned;
use syn::{Attribute, Expr, ExprLit, ExprPath, Ident, Lit, Member, Meta, Path};

use crate::errors::Errors;
use crate::keys::{self, AttrSite};

/// The value of a key, with the span of the key itself. It refuses a string: see [`any_expr`] for a key
/// that takes one.
pub(crate) struct KeyValue<T> {
    pub(crate) span: Span,
    pub(crate) value: T,
}

impl<T: FromMeta> FromMeta for KeyValue<T> {
    fn from_meta(meta: &Meta) -> darling::Result<Self> {
        match meta {
            // Darling would read code out of a string.
            Meta::NameValue(pair) if keys::is_string(&pair.value) => {
                Err(darling::Error::unexpected_type("string"))
            }
            Meta::List(_) => Err(darling::Error::unsupported_format("list")),
            _ => Ok(Self { span: meta.path().span(), value: T::from_meta(meta)? }),
        }
    }
}

/// Parses a key whose value can be any expression, even a string.
fn any_expr(meta: &Meta) -> darling::Result<Option<KeyValue<Expr>>> {
    let value = meta.require_name_value()?.value.clone();
    Ok(Some(KeyValue { span: meta.path().span(), value }))
}

/// Returns the span of a key that takes no value, if it is present.
pub(crate) fn span_of(flag: Flag) -> Option<Span> {
    flag.is_present().then(|| flag.span())
}

/// The contents of `#[owned(..)]` on a field or a `let`.
#[derive(Default, FromMeta)]
pub(crate) struct Owned {
    #[darling(skip)]
    span: Option<Span>,
    pub(crate) with: Option<KeyValue<Expr>>,
    pub(crate) on_success: Option<KeyValue<Expr>>,
    pub(crate) on_error: Option<KeyValue<Expr>>,
    pub(crate) on_abandon: Option<KeyValue<Expr>>,
    #[darling(with = any_expr)]
    pub(crate) timeout: Option<KeyValue<Expr>>,
    concurrent: Option<KeyValue<Override<Expr>>>,
    pub(crate) when: Option<KeyValue<Expr>>,
    #[darling(multiple)]
    pub(crate) before: Vec<KeyValue<FieldName>>,
    pub(crate) show_keys: Flag,
    #[darling(rename = "async")]
    pub(crate) asyncness: Flag,
}

impl Owned {
    pub(crate) fn parse(attrs: &[Attribute], site: AttrSite, errors: &mut Errors) -> Option<Self> {
        let span = find(attrs, "owned")?;
        let is_bare =
            |attr: &&Attribute| matches!(&attr.meta, Meta::Path(path) if path.is_ident("owned"));
        if let Some(repeat) = attrs.iter().filter(is_bare).nth(1) {
            errors.add(repeat.path().span(), "`#[owned]` is given twice: keep one");
        }
        let owned = Self { span: Some(span), ..keys::parse(attrs, "owned", site, errors) };
        if let (Some(with), Some(_), Some(_)) = (&owned.with, &owned.on_success, &owned.on_error) {
            let message = "`with` would never run, because `on_success` and `on_error` cover both \
                           outcomes: remove it";
            errors.add(with.span, message);
        }
        if let Some(KeyValue { value: literal @ Expr::Lit(_), .. }) = &owned.timeout {
            let message = "`timeout` takes a `Duration`: write `timeout = Duration::from_secs(5)`";
            errors.add(literal.span(), message);
        }
        if let Some(Expr::Lit(ExprLit { lit: Lit::Int(max), .. })) = owned.max_concurrent()
            && max.base10_digits() == "0"
        {
            let message = "with `concurrent = 0` no item could start: use at least 1, or write \
                           `concurrent` alone for the default";
            errors.add(max.span(), message);
        }
        if let Some(on_abandon) = owned.on_abandon.as_ref().filter(|_| !owned.is_async()) {
            let message = "`on_abandon` would never run, because `Drop` runs a synchronous release \
                           itself: add `async`, or remove `on_abandon`";
            errors.add(on_abandon.span, message);
        }
        Some(owned)
    }

    /// Returns the span of the word `owned`.
    pub(crate) fn span(&self) -> Span {
        self.span.unwrap_or_else(Span::call_site)
    }

    pub(crate) fn is_async(&self) -> bool {
        self.asyncness.is_present()
    }

    /// Returns the span of the `concurrent` key.
    pub(crate) fn concurrent(&self) -> Option<Span> {
        self.concurrent.as_ref().map(|key| key.span)
    }

    pub(crate) fn max_concurrent(&self) -> Option<&Expr> {
        self.concurrent.as_ref()?.value.as_ref().explicit()
    }

    /// Returns `true` if a release function is given, so that items must be taken out one by one.
    pub(crate) fn has_release_fn(&self) -> bool {
        self.with.is_some() || self.outcomes().is_some()
    }

    /// Returns `true` if at least one outcome uses the item's own release.
    pub(crate) fn uses_own_release(&self) -> bool {
        self.with.is_none() && (self.on_success.is_none() || self.on_error.is_none())
    }

    /// Returns the release functions for success and for failure, if they differ. A `None` in the
    /// array stands for the item's own release.
    pub(crate) fn outcomes(&self) -> Option<[Option<&KeyValue<Expr>>; 2]> {
        let named = [&self.on_success, &self.on_error];
        let differ = named.iter().any(|release_fn| release_fn.is_some());
        differ.then(|| named.map(|release_fn| release_fn.as_ref().or(self.with.as_ref())))
    }

    /// Returns each expression that the user wrote, with the name of its key.
    pub(crate) fn expressions(&self) -> impl Iterator<Item = (&'static str, &Expr)> {
        let all = [
            ("when", &self.when),
            ("with", &self.with),
            ("on_success", &self.on_success),
            ("on_error", &self.on_error),
            ("on_abandon", &self.on_abandon),
            ("timeout", &self.timeout),
        ];
        let all = all.into_iter().filter_map(|(key, entry)| Some((key, &entry.as_ref()?.value)));
        all.chain(self.max_concurrent().map(|max| ("concurrent", max)))
    }

    /// Returns the expressions of the keys that are allowed on a `let`.
    pub(crate) fn expressions_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        let all = [
            &mut self.with,
            &mut self.on_success,
            &mut self.on_error,
            &mut self.on_abandon,
            &mut self.timeout,
        ];
        let max = self.concurrent.as_mut().and_then(|key| key.value.as_mut().explicit());
        all.into_iter().flatten().map(|key| &mut key.value).chain(max)
    }
}

/// The name or index of a field, such as `tx` or `0`.
pub(crate) struct FieldName(pub(crate) Member);

impl FromMeta for FieldName {
    fn from_expr(expr: &Expr) -> darling::Result<Self> {
        let expr = Expr::from_expr(expr)?;
        Ok(Self(syn::parse2(quote!(#expr))?))
    }
}

/// The contents of `#[dispose(..)]` on a field.
#[derive(Default, FromMeta)]
pub(crate) struct FieldOptions {
    pub(crate) skip: Flag,
    pub(crate) flag: Flag,
}

/// The contents of `#[dispose(..)]` on a type.
#[derive(Default, FromMeta)]
pub(crate) struct Options {
    pub(crate) pre: Option<KeyValue<ExprPath>>,
    pub(crate) post: Option<KeyValue<ExprPath>>,
    pub(crate) pre_async: Option<KeyValue<ExprPath>>,
    pub(crate) post_async: Option<KeyValue<ExprPath>>,
    #[darling(with = policy)]
    pub(crate) on_drop: Option<KeyValue<OnDrop>>,
    pub(crate) local: Flag,
    #[darling(flatten)]
    pub(crate) runtime: Runtime,
}

impl Options {
    pub(crate) fn on_drop(&self) -> OnDrop {
        self.on_drop.as_ref().map_or(OnDrop::Dispose, |entry| entry.value)
    }

    pub(crate) fn has_pre(&self) -> bool {
        self.pre.is_some() || self.pre_async.is_some()
    }

    pub(crate) fn has_post(&self) -> bool {
        self.post.is_some() || self.post_async.is_some()
    }
}

#[derive(Clone, Copy, PartialEq, Eq, FromMeta)]
pub(crate) enum OnDrop {
    Dispose,
    Warn,
    Panic,
    Quiet,
    Manual,
}

/// Parses a policy, which is a bare word where darling expects a string.
fn policy(meta: &Meta) -> darling::Result<Option<KeyValue<OnDrop>>> {
    let KeyValue { span, value } = KeyValue::<Ident>::from_meta(meta)?;
    Ok(Some(KeyValue { span, value: OnDrop::from_string(&value.to_string())? }))
}

/// The contents of `#[guard(..)]` on a method.
#[derive(Default, FromMeta)]
pub(crate) struct Guard {
    pub(crate) skip: Flag,
    #[darling(with = any_expr)]
    pub(crate) or: Option<KeyValue<Expr>>,
}

/// The path of the runtime crate: `crate = ..`, or the default.
#[derive(Default, FromMeta)]
pub(crate) struct Runtime {
    #[darling(rename = "crate")]
    path: Option<KeyValue<Path>>,
}

impl Runtime {
    /// Returns the path of the hidden module through which generated code reaches the runtime.
    pub(crate) fn private(&self) -> TokenStream {
        match &self.path {
            Some(KeyValue { value: path, .. }) => quote!(#path::__private),
            None => quote!(::dispose_core::__private),
        }
    }
}

/// Returns the span of the first attribute called `name`.
pub(crate) fn find(attrs: &[Attribute], name: &str) -> Option<Span> {
    attrs.iter().find(|attr| attr.path().is_ident(name)).map(|attr| attr.path().span())
}
