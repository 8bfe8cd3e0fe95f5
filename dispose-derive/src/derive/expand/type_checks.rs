//! Generates code that never runs, but fails to compile if a resource is not marked `#[owned]` or a
//! join would deadlock, and warns about other ways to lose data. The traits that it calls, and their
//! error messages, are in the runtime's `expansion/checks/`.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::{Expr, ExprPath, Member, Type};

use super::Context;
use crate::attr::Owned;
use crate::derive::model::{Field, Role, Variant, name_of};
use crate::tokens::{arguments, ends_in, generated_at, is_named, is_primitive, ungroup};
use crate::warnings;

/// A field, and the name of the method that checks its type.
type Probe<'a> = (&'a Field<'a>, &'static str);

#[derive(Default)]
struct Checks {
    code: TokenStream,
    /// The fields for which `code` has declared a type, each with its variable.
    named: Vec<(String, Ident)>,
    may_warn: bool,
}

impl Checks {
    /// Returns a variable whose type has the field's name, so that rustc can print that name. Each
    /// name is declared only once, because rustc prints the full path of an ambiguous name.
    fn name(&mut self, field: &Field<'_>) -> Ident {
        let span = generated_at(field.span);
        if let Some((_, variable)) = self.named.iter().find(|(name, _)| *name == field.name) {
            return variable.clone();
        }
        let variable = format_ident!("__name{}", self.named.len(), span = field.span);
        let name = match &field.member {
            Member::Named(_) => Ident::new_raw(&field.name, span),
            Member::Unnamed(_) => format_ident!("field_{}", field.name, span = span),
        };
        self.code.extend(quote_spanned!(span=> let #variable = { struct #name {} #name {} };));
        self.named.push((field.name.clone(), variable.clone()));
        variable
    }
}

impl Context<'_> {
    pub(super) fn type_checks(&self) -> Option<TokenStream> {
        let mut checks = Checks::default();
        for variant in &self.owner.variants {
            self.emit_probes(variant, self.probes(variant), &mut checks);
            for (position, (field, owned)) in variant.in_order().enumerate() {
                if let Some(method) = self.as_handle(owned).filter(|_| !owned.before.is_empty()) {
                    let probes = probes_after(variant, position, (field, method));
                    self.emit_probes(variant, probes, &mut checks);
                }
                if !owned.has_release_fn()
                    && warnings::may_be_erased(field.ty)
                    && self.may_warn_about(field)
                {
                    let reference = self.borrow(variant, field);
                    checks.code.extend(warnings::erased_writer(
                        &self.private,
                        reference,
                        field.span,
                    ));
                    checks.may_warn = true;
                }
            }
        }
        // The block is type-checked and triggers no other lint, but the borrow checker sees it as
        // unreachable.
        let (private, code) = (&self.private, checks.code);
        let code = (!code.is_empty()).then(|| quote!(if false && #private::never() { #code }))?;
        Some(if checks.may_warn { warnings::only_warn(code) } else { code })
    }

    fn borrow(&self, variant: &Variant<'_>, field: &Field<'_>) -> TokenStream {
        let private = &self.private;
        self.with_field(
            (variant, field),
            "self",
            |reference| reference,
            || quote!(#private::never()),
        )
    }

    /// Returns the probe for a field whose release may join a worker that nothing has stopped. A hook
    /// is assumed to stop it, and so is any release function but a plain join.
    fn as_handle(&self, owned: &Owned) -> Option<&'static str> {
        let has_join = || owned.expressions().any(|(_, function)| is_join(function));
        match owned.uses_own_release() {
            _ if self.owner.options.has_pre() => None,
            true if owned.is_async() => Some("may_await"),
            true => Some("may_join"),
            false => (owned.timeout.is_none() && has_join()).then_some("joined_by_fn"),
        }
    }

    /// Returns the probes for unmarked fields, and for the join handles that have no `before`.
    fn probes<'a>(&self, variant: &'a Variant<'a>) -> Vec<Probe<'a>> {
        let mut probes = Vec::new();
        for (field, owned) in variant.in_order() {
            match self.as_handle(owned).filter(|_| owned.before.is_empty()) {
                _ if name_hint(field.ty) == Some(NameHint::Neither) => {}
                Some(method) => probes.push((field, method)),
                None if probes.is_empty() => {}
                None => probes.push((field, as_sender(field))),
            }
        }
        let method = match self.flag {
            _ if self.owner.options.has_pre() || self.owner.options.has_post() => "beside_hook",
            Some(_) => "beside_flag",
            None => "unmarked",
        };
        let owned = probes.len();
        probes.extend(unmarked(variant, method == "beside_hook").map(|field| (field, method)));
        if owned == 1 && probes.len() == 1 { Vec::new() } else { probes }
    }

    fn emit_probes(&self, variant: &Variant<'_>, probes: Vec<Probe<'_>>, checks: &mut Checks) {
        let private = &self.private;
        if !probes.is_empty() {
            checks.code.extend(quote!(let __state = #private::NoJoinYet;));
        }
        let (mut handle, mut may_have_joined, mut has_joined_by_fn) = (None, false, false);
        for (field, method) in probes {
            let hint = name_hint(field.ty);
            let is_sender = hint == Some(NameHint::Sender);
            let could_be_wrong = match field.owned() {
                Some(_) => has_joined_by_fn && warnings::may_be_erased(field.ty),
                None => !warnings::is_harmless(field.ty, ""),
            };
            let may_warn =
                (could_be_wrong || is_sender && may_have_joined) && self.may_warn_about(field);
            checks.may_warn |= may_warn;

            let span = generated_at(field.span);
            let (check, names) = match handle {
                Some(handle) if is_sender => {
                    ("check_as", vec![checks.name(handle), checks.name(field)])
                }
                _ => (if is_sender { "check_sender" } else { "check" }, Vec::new()),
            };
            let (probe, reference) =
                (Ident::new(method, Span::call_site()), self.borrow(variant, field));
            // An error points at the receiver, so that needs the same span as the method.
            let at = if may_warn { field.span } else { span };
            let [probed, check] = ["__probed", check].map(|name| Ident::new(name, at));
            let call = quote_spanned!(at=> #probed.#check(#(&#names),*));
            checks.code.extend(quote_spanned! {span=>
                let #probed = __state.#probe(#reference);
                let __state = #call;
            });

            // The field counts as a join handle only if it is probed as one.
            if hint == Some(NameHint::Handle) && method.starts_with("may_") {
                handle.get_or_insert(field);
            }
            has_joined_by_fn |= method == "joined_by_fn";
            may_have_joined |= has_joined_by_fn || method.starts_with("may_") && !is_sender;
        }
    }
}

/// Whether `function` is spelled like `release::join` or `release::try_join`, or their forms for tokio.
fn is_join(function: &Expr) -> bool {
    let Expr::Path(ExprPath { path, .. }) = function else { return false };
    let module = path.segments.iter().rev().nth(1).map(|segment| &segment.ident);
    ends_in(path, "join try_join") && module.is_none_or(|name| name == "release" || name == "tokio")
}

/// Returns the probes for the fields that outlive `handle`, except those that it is explicitly
/// ordered `before`, directly or indirectly.
fn probes_after<'a>(
    variant: &'a Variant<'a>,
    position: usize,
    probe @ (handle, _): Probe<'a>,
) -> Vec<Probe<'a>> {
    let targets = |field: &Field<'_>| -> Vec<String> {
        let before = field.owned().into_iter().flat_map(|owned| &owned.before);
        before.map(|target| name_of(&target.value.0)).collect()
    };
    let mut ordered = targets(handle);
    let mut probes = vec![probe];
    let later = variant.in_order().skip(position + 1).map(|(field, _)| field);
    for field in later.chain(unmarked(variant, false)) {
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
/// error or cause a warning, but never causes an error.
fn name_hint(ty: &Type) -> Option<NameHint> {
    if is_named(ty, "File BufWriter LineWriter OwnedFd TcpStream UnixStream") {
        return Some(NameHint::Neither);
    } else if is_named(ty, "JoinHandle ScopedJoinHandle JoinSet") {
        return Some(NameHint::Handle);
    } else if is_named(ty, "Sender SyncSender UnboundedSender") {
        return Some(NameHint::Sender);
    }
    // `Worker<File>` may be an alias of a handle, and a `Receiver<Sender<T>>` is no sender.
    arguments(ty).rev().find_map(name_hint).filter(|item| match item {
        NameHint::Handle => true,
        NameHint::Sender => is_named(ty, warnings::CONTAINERS) || is_named(ty, "Arc Slot"),
        NameHint::Neither => is_named(ty, "Slot Option Vec Box"),
    })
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
fn unmarked<'a>(variant: &'a Variant<'a>, has_hook: bool) -> impl Iterator<Item = &'a Field<'a>> {
    let may_be_resource = move |ty: &Type| match ungroup(ty) {
        Type::Path(ty) => !is_primitive(&ty.path) && !ty.path.is_ident("String"),
        Type::Ptr(_) => has_hook,
        other => matches!(other, Type::Macro(_)),
    };
    variant
        .fields
        .iter()
        .filter(move |field| matches!(field.role, Role::Unmarked) && may_be_resource(field.ty))
}
