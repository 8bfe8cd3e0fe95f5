//! Validation that needs no type information. The other checks are in `expand/type_checks.rs`.

use proc_macro2::Span;
use quote::{ToTokens, format_ident};
use syn::spanned::Spanned;
use syn::{Attribute, Data, GenericParam};

use super::model::{Owner, Role, Variant};
use super::{DeriveKind, reads};
use crate::attr::{self, OnDrop};
use crate::errors::Errors;
use crate::tokens::mentions;

pub(super) fn all(owner: &Owner<'_>, errors: &mut Errors) {
    fields_can_be_borrowed(owner, errors);
    attributes_are_on_fields(owner, errors);
    async_needs_the_async_derive(owner, errors);
    at_most_one_flag(owner, errors);
    a_flag_where_one_is_needed(owner, errors);
    for variant in &owner.variants {
        no_read_of_a_released_sibling(variant, errors);
    }
}

fn fields_can_be_borrowed(owner: &Owner<'_>, errors: &mut Errors) {
    if let Data::Union(data) = &owner.input.data {
        let message = "a union cannot be disposed, because nothing records which field is in use: use an enum";
        errors.add(data.union_token.span, message);
    }
    let packed = format_ident!("packed");
    for repr in owner.input.attrs.iter().filter(|attr| attr.path().is_ident("repr")) {
        if !owner.variants.is_empty() && mentions(repr.meta.to_token_stream(), &[&packed]) {
            let message = "a `repr(packed)` struct cannot be disposed, because its fields may be unaligned \
                           and cannot be borrowed: remove `packed`, or keep the resources outside this struct";
            errors.add(repr.path().span(), message);
        }
    }
}

fn attributes_are_on_fields(owner: &Owner<'_>, errors: &mut Errors) {
    const OWNED: &str =
        "`#[owned]` belongs on a field: move it to each field that is to be disposed";
    if let Some(span) = attr::find(&owner.input.attrs, "owned") {
        errors.add(span, OWNED);
    }
    let mut elsewhere: Vec<&[Attribute]> = Vec::new();
    if let Data::Enum(data) = &owner.input.data {
        elsewhere.extend(data.variants.iter().map(|variant| &variant.attrs[..]));
    }
    elsewhere.extend(owner.input.generics.params.iter().map(|param| match param {
        GenericParam::Lifetime(param) => &param.attrs[..],
        GenericParam::Type(param) => &param.attrs[..],
        GenericParam::Const(param) => &param.attrs[..],
    }));
    for attrs in elsewhere {
        if let Some(span) = attr::find(attrs, "owned") {
            errors.add(span, OWNED);
        }
        if let Some(span) = attr::find(attrs, "dispose") {
            errors.add(span, "`#[dispose(..)]` belongs on the type or on a field: move it there");
        }
    }
}

fn async_needs_the_async_derive(owner: &Owner<'_>, errors: &mut Errors) {
    if owner.kind == DeriveKind::Async {
        return;
    }
    let hooks = [&owner.options.pre_async, &owner.options.post_async];
    let hooks = hooks.into_iter().flatten().map(|hook| hook.span);
    // Report only the first use, because changing the derive fixes all of them.
    if let Some(span) =
        hooks.chain(owner.owned().filter_map(|owned| attr::span_of(owned.asyncness))).next()
    {
        let message =
            "`Disposable` cannot await: derive `AsyncDisposable` to use `async` fields and hooks";
        errors.add(span, message);
    } else if let Some(span) = attr::span_of(owner.options.local) {
        let message = "`local` is for `#[derive(AsyncDisposable)]`: a synchronous owner need not be \
                       `Send`, so remove it";
        errors.add(span, message);
    }
}

fn at_most_one_flag(owner: &Owner<'_>, errors: &mut Errors) {
    let (allowed, message) = if owner.is_enum() {
        (0, "an enum has no `DisposeFlag`: put the enum and the flag side by side in a struct")
    } else {
        (
            1,
            "an owner has one `DisposeFlag`, and this is a second: remove it, or mark it `#[dispose(skip)]`",
        )
    };
    for flag in owner.flags().skip(allowed) {
        errors.add(flag.span, message);
    }
}

fn a_flag_where_one_is_needed(owner: &Owner<'_>, errors: &mut Errors) {
    let has_invalid_field = owner.fields().any(|field| matches!(field.role, Role::Invalid));
    if has_invalid_field || owner.flags().next().is_some() {
        return;
    }
    let Some((key, span)) = first_use_of_the_flag(owner) else { return };
    let remedy = if owner.is_enum() {
        "an enum has none, so put the enum in a struct that has one and move the key there"
    } else {
        "add a field `disposed: DisposeFlag`, or mark it `#[dispose(flag)]` if an alias hides its type"
    };
    errors.add(span, format!("`{key}` needs a `DisposeFlag`: {remedy}"));
}

fn first_use_of_the_flag(owner: &Owner<'_>) -> Option<(&'static str, Span)> {
    let options = &owner.options;
    let hooks = [
        ("pre", &options.pre),
        ("post", &options.post),
        ("pre_async", &options.pre_async),
        ("post_async", &options.post_async),
    ];
    let hooks = hooks.into_iter().filter_map(|(key, hook)| Some((key, hook.as_ref()?.span)));
    let conditions = owner.owned().filter_map(|owned| Some(("when", owned.when.as_ref()?.span)));
    // A struct with owned fields needs no flag, because they show whether `dispose` was called.
    let needs_flag = owner.is_enum() || owner.owned().next().is_none();
    let strict_drop =
        options.on_drop.iter().filter(|it| matches!(it.value, OnDrop::Warn | OnDrop::Panic));
    let strict_drop = strict_drop.filter(|_| needs_flag).map(|it| ("on_drop", it.span));
    hooks.chain(conditions).chain(strict_drop).next()
}

fn no_read_of_a_released_sibling(variant: &Variant<'_>, errors: &mut Errors) {
    let mut released: Vec<&str> = Vec::new();
    for (field, owned) in variant.in_order() {
        let mut reported: Vec<String> = Vec::new();
        for (key, expr) in owned.expressions() {
            for (name, span) in reads::fields_read(expr.to_token_stream()) {
                if released.contains(&name.as_str()) && !reported.contains(&name) {
                    let message = format!(
                        "`{key}` reads `{name}`, which is released earlier: add `before = {name}` to `{}`",
                        field.name
                    );
                    errors.add(span, message);
                    reported.push(name);
                }
            }
        }
        released.push(&field.name);
    }
}
