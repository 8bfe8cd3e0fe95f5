//! The parsed form of each attribute.

use proc_macro2::{Span, TokenStream};
use quote::quote;
use syn::spanned::Spanned;
use syn::{Attribute, Expr, ExprPath, Ident, Lit, Member, Path};

use crate::errors::Errors;
use crate::keys::{self, AttrSite, KeyValue, Keys};

/// The contents of `#[owned(..)]` on a field or a `let`.
pub(crate) struct Owned {
    pub(crate) span: Span,
    pub(crate) with: Option<KeyValue<Expr>>,
    pub(crate) on_success: Option<KeyValue<Expr>>,
    pub(crate) on_error: Option<KeyValue<Expr>>,
    pub(crate) on_abandon: Option<KeyValue<Expr>>,
    pub(crate) timeout: Option<KeyValue<Expr>>,
    /// The span of the `concurrent` key. Its value, if any, is in `max_concurrent`.
    pub(crate) concurrent: Option<Span>,
    pub(crate) max_concurrent: Option<KeyValue<Expr>>,
    pub(crate) when: Option<KeyValue<Expr>>,
    pub(crate) before: Vec<KeyValue<FieldName>>,
    pub(crate) asyncness: Option<Span>,
}

impl Owned {
    pub(crate) fn parse(attrs: &[Attribute], site: AttrSite, errors: &mut Errors) -> Option<Self> {
        let span = find(attrs, "owned")?;
        let bare = |attr: &&Attribute| {
            attr.path().is_ident("owned") && attr.meta.require_path_only().is_ok()
        };
        for repeat in attrs.iter().filter(bare).skip(1) {
            errors.add(repeat.path().span(), "`#[owned]` is given twice: keep one");
        }
        let keys = Keys::of(attrs, "owned", site, errors);
        if let [Some(with), Some(_), Some(_)] =
            ["with", "on_success", "on_error"].map(|it| keys.span(it))
        {
            let message = "`with` would never run, because `on_success` and `on_error` cover both \
                           outcomes: remove it";
            errors.add(with, message);
        }
        let (timeout, max_concurrent) =
            (keys.expression("timeout"), keys.value("concurrent", errors));
        if let Some(KeyValue { value: literal @ Expr::Lit(_), .. }) = &timeout {
            let message = "`timeout` takes a `Duration`: write `timeout = Duration::from_secs(5)`";
            errors.add(literal.span(), message);
        }
        if let Some(KeyValue { value: Expr::Lit(syn::ExprLit { lit: Lit::Int(max), .. }), .. }) =
            &max_concurrent
            && max.base10_digits() == "0"
        {
            let message = "with `concurrent = 0` no item could start: use at least 1, or write \
                           `concurrent` alone for the default";
            errors.add(max.span(), message);
        }
        if let (Some(on_abandon), None) = (keys.span("on_abandon"), keys.span("async")) {
            let message = "`on_abandon` would never run, because `Drop` runs a synchronous release \
                           itself: add `async`, or remove `on_abandon`";
            errors.add(on_abandon, message);
        }
        Some(Self {
            span,
            timeout,
            concurrent: keys.span("concurrent"),
            max_concurrent,
            with: keys.value("with", errors),
            on_success: keys.value("on_success", errors),
            on_error: keys.value("on_error", errors),
            on_abandon: keys.value("on_abandon", errors),
            when: keys.value("when", errors),
            before: keys.values("before", errors),
            asyncness: keys.span("async"),
        })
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
    pub(crate) fn expressions(&self) -> impl Iterator<Item = (&'static str, &KeyValue<Expr>)> {
        let all = [
            ("when", &self.when),
            ("with", &self.with),
            ("on_success", &self.on_success),
            ("on_error", &self.on_error),
            ("on_abandon", &self.on_abandon),
            ("timeout", &self.timeout),
            ("concurrent", &self.max_concurrent),
        ];
        all.into_iter().filter_map(|(key, expr)| Some((key, expr.as_ref()?)))
    }

    /// Returns the expressions of the keys that are allowed on a `let`.
    pub(crate) fn expressions_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        let all = [
            &mut self.with,
            &mut self.on_success,
            &mut self.on_error,
            &mut self.on_abandon,
            &mut self.timeout,
            &mut self.max_concurrent,
        ];
        all.into_iter().flatten().map(|expr| &mut expr.value)
    }
}

/// The name or index of a field, such as `tx` or `0`.
pub(crate) struct FieldName(pub(crate) Member);

impl keys::FromExpr for FieldName {
    fn from_expr(expr: Expr) -> Option<Self> {
        match expr {
            Expr::Lit(syn::ExprLit { lit: Lit::Int(index), .. }) => Some(Self(
                syn::Index { index: index.base10_parse().ok()?, span: index.span() }.into(),
            )),
            _ => Ident::from_expr(expr).map(|name| Self(name.into())),
        }
    }
}

/// The contents of `#[dispose(..)]` on a type.
pub(crate) struct Options {
    pub(crate) pre: Option<KeyValue<ExprPath>>,
    pub(crate) post: Option<KeyValue<ExprPath>>,
    pub(crate) pre_async: Option<KeyValue<ExprPath>>,
    pub(crate) post_async: Option<KeyValue<ExprPath>>,
    pub(crate) on_drop: Option<KeyValue<OnDrop>>,
    pub(crate) local: Option<Span>,
    pub(crate) runtime: Runtime,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum OnDrop {
    Dispose,
    Warn,
    Panic,
    Quiet,
    Manual,
}

impl Options {
    pub(crate) fn parse(attrs: &[Attribute], errors: &mut Errors) -> Self {
        let keys = Keys::of(attrs, "dispose", AttrSite::DisposeType, errors);
        Self {
            pre: keys.value("pre", errors),
            post: keys.value("post", errors),
            pre_async: keys.value("pre_async", errors),
            post_async: keys.value("post_async", errors),
            on_drop: keys.value("on_drop", errors).and_then(|word| OnDrop::parse(&word, errors)),
            local: keys.span("local"),
            runtime: Runtime::parse(&keys, errors),
        }
    }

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

impl OnDrop {
    const NAMES: [(&str, Self); 5] = [
        ("dispose", Self::Dispose),
        ("warn", Self::Warn),
        ("panic", Self::Panic),
        ("quiet", Self::Quiet),
        ("manual", Self::Manual),
    ];

    fn parse(word: &KeyValue<Ident>, errors: &mut Errors) -> Option<KeyValue<Self>> {
        let found = Self::NAMES.into_iter().find(|(name, _)| word.value == name);
        if found.is_none() {
            let valid = Self::NAMES.map(|(name, _)| name.to_owned()).into();
            errors.add(word.value.span(), keys::unknown("policy", &word.value.to_string(), valid));
        }
        found.map(|(_, value)| KeyValue { span: word.span, value })
    }
}

/// The path of the runtime crate: `crate = ..`, or the default.
pub(crate) struct Runtime(Option<Path>);

impl Runtime {
    pub(crate) fn parse(keys: &Keys, errors: &mut Errors) -> Self {
        Self(keys.value("crate", errors).map(|entry| entry.value))
    }

    /// Returns the path of the hidden module through which generated code reaches the runtime.
    pub(crate) fn private(&self) -> TokenStream {
        match &self.0 {
            Some(path) => quote!(#path::__private),
            None => quote!(::dispose_core::__private),
        }
    }
}

/// Returns the span of the first attribute called `name`.
pub(crate) fn find(attrs: &[Attribute], name: &str) -> Option<Span> {
    attrs.iter().find(|attr| attr.path().is_ident(name)).map(|attr| attr.path().span())
}
