//! Code that never runs, and fails to compile if a field was forgotten or a join would deadlock.
//! The runtime's `expansion/checks/unmarked_and_joins.rs` holds the other half, with the messages.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::{GenericArgument, Member, PathArguments, Type};

use super::Context;
use crate::attr::Owned;
use crate::derive::model::{Field, Role, Shape, name_of};
use crate::tokens::{generated_at, ungroup};

/// A field, and the name of the method that asks about it.
type Question<'a> = (&'a Field<'a>, &'static str);

#[derive(Default)]
struct Checks {
    code: TokenStream,
    /// The fields for which `code` has declared a type.
    named: Vec<String>,
}

impl Checks {
    /// A variable whose type is called like the field, for rustc to print. There is one type for
    /// each name, because rustc prints a name that is not unique with its whole path.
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
        for shape in &self.owner.shapes {
            self.ask(shape, self.walk(shape), &mut checks);
            for (position, (field, owned)) in shape.in_order().enumerate() {
                if self.may_join(owned) && !owned.before.is_empty() {
                    self.ask(shape, walk_from(shape, position, field), &mut checks);
                }
            }
        }
        // Types are checked here, and no lint minds it; the borrow checker sees no way in.
        let (private, code) = (&self.private, checks.code);
        (!code.is_empty()).then(|| quote!(if false && #private::never() { #code }))
    }

    /// A hook or an ending may well stop the worker some other way.
    fn may_join(&self, owned: &Owned) -> bool {
        owned.uses_own_release() && !self.owner.options.has_pre()
    }

    /// Asks about every field, for the sake of the handles that have no `before`.
    fn walk<'a>(&self, shape: &'a Shape<'a>) -> Vec<Question<'a>> {
        let mut questions = Vec::new();
        for (field, owned) in shape.in_order() {
            if spelling(field.ty) == Some(Spelt::Neither) {
                continue;
            }
            if self.may_join(owned) && owned.before.is_empty() {
                questions.push((field, as_handle(field)));
            } else if !questions.is_empty() {
                questions.push((field, as_sender(field)));
            }
        }
        let question = if self.flag.is_some() { "beside_flag" } else { "unmarked" };
        let owned = questions.len();
        questions.extend(unmarked(shape).map(|field| (field, question)));
        if owned == 1 && questions.len() == 1 { Vec::new() } else { questions }
    }

    fn ask(&self, shape: &Shape<'_>, questions: Vec<Question<'_>>, checks: &mut Checks) {
        let private = &self.private;
        if !questions.is_empty() {
            checks.code.extend(quote!(let __state = #private::NoJoinYet;));
        }
        let mut handle = None;
        for (field, question) in questions {
            let never = || quote!(#private::never());
            let field_ref = self.with_field((shape, field), "self", |it| it, never);
            let (span, asked) = (generated_at(field.span), Ident::new(question, Span::call_site()));
            let code = match (spelling(field.ty), handle) {
                (Some(Spelt::Sender), Some(handle)) => {
                    let (sender, handle) = (checks.name(field), checks.name(handle));
                    quote_spanned!(span=> let __state = __state.#asked(#field_ref).check_as(&#handle, &#sender);)
                }
                (spelt, _) => {
                    // Only a question about a handle makes the field count as one.
                    if spelt == Some(Spelt::Handle) && question.starts_with("may_") {
                        handle.get_or_insert(field);
                    }
                    quote_spanned!(span=> let __state = __state.#asked(#field_ref).check();)
                }
            };
            checks.code.extend(code);
        }
    }
}

/// Asks about the fields that outlive `handle`, except those that it is said to go before.
fn walk_from<'a>(
    shape: &'a Shape<'a>,
    position: usize,
    handle: &'a Field<'a>,
) -> Vec<Question<'a>> {
    let targets = |field: &Field<'_>| -> Vec<String> {
        let before = field.owned().into_iter().flat_map(|owned| &owned.before);
        before.map(|target| name_of(&target.value.0)).collect()
    };
    let mut stated = targets(handle);
    let mut questions = vec![(handle, as_handle(handle))];
    let later = shape.in_order().skip(position + 1).map(|(field, _)| field);
    for field in later.chain(unmarked(shape)) {
        if stated.contains(&field.name) {
            stated.extend(targets(field));
        } else {
            questions.push((field, as_sender(field)));
        }
    }
    if questions.len() == 1 { Vec::new() } else { questions }
}

#[derive(PartialEq)]
enum Spelt {
    Handle,
    Sender,
    /// A name that nobody gives to a handle or a sender, so the user need not pay for a question.
    Neither,
}

/// What a type or its items look like. That may word a refusal, and never causes one.
fn spelling(ty: &Type) -> Option<Spelt> {
    let Type::Path(ty) = ungroup(ty) else { return None };
    let last = ty.path.segments.last()?;
    let name = last.ident.to_string();
    if let "File" | "BufWriter" | "LineWriter" | "OwnedFd" | "TcpStream" | "UnixStream" = &*name {
        return Some(Spelt::Neither);
    }
    let PathArguments::AngleBracketed(arguments) = &last.arguments else { return None };
    match &*name {
        "JoinHandle" | "ScopedJoinHandle" | "JoinSet" => Some(Spelt::Handle),
        "Sender" | "SyncSender" | "UnboundedSender" => Some(Spelt::Sender),
        _ => arguments.args.iter().rev().find_map(|argument| match argument {
            // `Worker<File>` may be an alias of a handle.
            GenericArgument::Type(item) => spelling(item).filter(|item| {
                *item != Spelt::Neither || matches!(&*name, "Slot" | "Option" | "Vec" | "Box")
            }),
            _ => None,
        }),
    }
}

/// The question for a field that may be a thread or, if it is awaited, a task.
fn as_handle(field: &Field<'_>) -> &'static str {
    match field.owned() {
        Some(owned) if owned.asyncness.is_some() => "may_await",
        _ => "may_join",
    }
}

/// The question for a field that outlives a handle. It tells whether the type's own release is used.
fn as_sender(field: &Field<'_>) -> &'static str {
    match field.owned() {
        Some(owned) if !owned.has_release_fn() => "released",
        _ => "owned",
    }
}

/// The unmarked fields worth asking about. Each question costs the user some build time.
fn unmarked<'a>(shape: &'a Shape<'a>) -> impl Iterator<Item = &'a Field<'a>> {
    const PLAIN: [&str; 17] = [
        "bool", "char", "f32", "f64", "i8", "i16", "i32", "i64", "i128", "isize", "u8", "u16",
        "u32", "u64", "u128", "usize", "String",
    ];
    let in_doubt = |ty: &Type| match ungroup(ty) {
        Type::Path(ty) => !PLAIN.iter().any(|plain| ty.path.is_ident(plain)),
        other => matches!(other, Type::Macro(_)),
    };
    shape
        .fields
        .iter()
        .filter(move |field| matches!(field.role, Role::Unmarked) && in_doubt(field.ty))
}
