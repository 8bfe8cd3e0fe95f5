//! Generates code that never runs, but fails to compile if a resource is not marked `#[owned]` or a
//! join would deadlock. The traits that it calls, and their error messages, are in the runtime's
//! `expansion/checks/`.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::{GenericArgument, Member, PathArguments, Type};

use super::Context;
use crate::attr::Owned;
use crate::derive::model::{Field, Role, Variant, name_of};
use crate::tokens::{generated_at, is_primitive, ungroup};

/// A field, and the name of the method that checks its type.
type Probe<'a> = (&'a Field<'a>, &'static str);

#[derive(Default)]
struct Checks {
    code: TokenStream,
    /// The fields for which `code` has declared a type.
    named: Vec<String>,
}

impl Checks {
    /// Returns a variable whose type has the field's name, so that rustc can print that name. Each
    /// name is declared only once, because rustc prints the full path of an ambiguous name.
    fn name(&mut self, field: &Field<'_>) -> Ident {
        let span = generated_at(field.span);
        let variable = format_ident!("__name_{}", field.name, span = span);
        if !self.named.contains(&field.name) {
            let name = match &field.member {
                Member::Named(_) => Ident::new_raw(&field.name, span),
                Member::Unnamed(_) => format_ident!("field_{}", field.name, span = span),
            };
            self.code.extend(quote_spanned!(span=> let #variable = { struct #name {} #name {} };));
            self.named.push(field.name.clone());
        }
        variable
    }
}

impl Context<'_> {
    pub(super) fn type_checks(&self) -> Option<TokenStream> {
        let mut checks = Checks::default();
        for variant in &self.owner.variants {
            self.emit_probes(variant, self.probes(variant), &mut checks);
            for (position, (field, owned)) in variant.in_order().enumerate() {
                if self.may_join(owned) && !owned.before.is_empty() {
                    self.emit_probes(variant, probes_after(variant, position, field), &mut checks);
                }
            }
        }
        // The block is type-checked and triggers no lint, but the borrow checker sees it as
        // unreachable.
        let (private, code) = (&self.private, checks.code);
        (!code.is_empty()).then(|| quote!(if false && #private::never() { #code }))
    }

    /// Returns `true` if releasing the field may join a worker that nothing has stopped. A hook or
    /// a release function is assumed to stop it.
    fn may_join(&self, owned: &Owned) -> bool {
        owned.uses_own_release() && !self.owner.options.has_pre()
    }

    /// Returns the probes for unmarked fields, and for the join handles that have no `before`.
    fn probes<'a>(&self, variant: &'a Variant<'a>) -> Vec<Probe<'a>> {
        let mut probes = Vec::new();
        for (field, owned) in variant.in_order() {
            if name_hint(field.ty) == Some(NameHint::Neither) {
                continue;
            }
            if self.may_join(owned) && owned.before.is_empty() {
                probes.push((field, as_handle(field)));
            } else if !probes.is_empty() {
                probes.push((field, as_sender(field)));
            }
        }
        let method = if self.flag.is_some() { "beside_flag" } else { "unmarked" };
        let owned = probes.len();
        probes.extend(unmarked(variant).map(|field| (field, method)));
        if owned == 1 && probes.len() == 1 { Vec::new() } else { probes }
    }

    fn emit_probes(&self, variant: &Variant<'_>, probes: Vec<Probe<'_>>, checks: &mut Checks) {
        let private = &self.private;
        if !probes.is_empty() {
            checks.code.extend(quote!(let __state = #private::NoJoinYet;));
        }
        let mut handle = None;
        for (field, method) in probes {
            let never = || quote!(#private::never());
            let field_ref = self.with_field((variant, field), "self", |it| it, never);
            let (span, probe) = (generated_at(field.span), Ident::new(method, Span::call_site()));
            let code = match (name_hint(field.ty), handle) {
                (Some(NameHint::Sender), Some(handle)) => {
                    let (sender, handle) = (checks.name(field), checks.name(handle));
                    quote_spanned!(span=> let __state = __state.#probe(#field_ref).check_as(&#handle, &#sender);)
                }
                (hint, _) => {
                    // The field counts as a join handle only if it is probed as one.
                    if hint == Some(NameHint::Handle) && method.starts_with("may_") {
                        handle.get_or_insert(field);
                    }
                    quote_spanned!(span=> let __state = __state.#probe(#field_ref).check();)
                }
            };
            checks.code.extend(code);
        }
    }
}

/// Returns the probes for the fields that outlive `handle`, except those that it is explicitly
/// ordered `before`, directly or indirectly.
fn probes_after<'a>(
    variant: &'a Variant<'a>,
    position: usize,
    handle: &'a Field<'a>,
) -> Vec<Probe<'a>> {
    let targets = |field: &Field<'_>| -> Vec<String> {
        let before = field.owned().into_iter().flat_map(|owned| &owned.before);
        before.map(|target| name_of(&target.value.0)).collect()
    };
    let mut ordered = targets(handle);
    let mut probes = vec![(handle, as_handle(handle))];
    let later = variant.in_order().skip(position + 1).map(|(field, _)| field);
    for field in later.chain(unmarked(variant)) {
        if ordered.contains(&field.name) {
            ordered.extend(targets(field));
        } else {
            probes.push((field, as_sender(field)));
        }
    }
    if probes.len() == 1 { Vec::new() } else { probes }
}

#[derive(PartialEq)]
enum NameHint {
    Handle,
    Sender,
    /// A well-known type that is neither, for which the build time of a probe can be saved.
    Neither,
}

/// Guesses what a type or its items are from their names. The guess can change the wording of an
/// error, but never causes one.
fn name_hint(ty: &Type) -> Option<NameHint> {
    let Type::Path(ty) = ungroup(ty) else { return None };
    let last = ty.path.segments.last()?;
    let name = last.ident.to_string();
    if let "File" | "BufWriter" | "LineWriter" | "OwnedFd" | "TcpStream" | "UnixStream" = &*name {
        return Some(NameHint::Neither);
    }
    let PathArguments::AngleBracketed(arguments) = &last.arguments else { return None };
    match &*name {
        "JoinHandle" | "ScopedJoinHandle" | "JoinSet" => Some(NameHint::Handle),
        "Sender" | "SyncSender" | "UnboundedSender" => Some(NameHint::Sender),
        _ => arguments.args.iter().rev().find_map(|argument| match argument {
            // `Worker<File>` may be an alias of a handle.
            GenericArgument::Type(item) => name_hint(item).filter(|item| {
                *item != NameHint::Neither || matches!(&*name, "Slot" | "Option" | "Vec" | "Box")
            }),
            _ => None,
        }),
    }
}

/// Returns the probe for a field that may be a thread or, if the field is async, a task.
fn as_handle(field: &Field<'_>) -> &'static str {
    match field.owned() {
        Some(owned) if owned.is_async() => "may_await",
        _ => "may_join",
    }
}

/// Returns the probe for a field that outlives a handle, which depends on whether the type's own
/// release is used.
fn as_sender(field: &Field<'_>) -> &'static str {
    match field.owned() {
        Some(owned) if !owned.has_release_fn() => "released",
        _ => "owned",
    }
}

/// Returns the unmarked fields that could be resources. Each probe adds to the user's build time.
fn unmarked<'a>(variant: &'a Variant<'a>) -> impl Iterator<Item = &'a Field<'a>> {
    let may_be_resource = |ty: &Type| match ungroup(ty) {
        Type::Path(ty) => !is_primitive(&ty.path) && !ty.path.is_ident("String"),
        other => matches!(other, Type::Macro(_)),
    };
    variant
        .fields
        .iter()
        .filter(move |field| matches!(field.role, Role::Unmarked) && may_be_resource(field.ty))
}
