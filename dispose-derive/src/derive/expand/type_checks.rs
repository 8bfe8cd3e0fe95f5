//! Code that never runs, and fails to compile if a field was forgotten or a join would deadlock.
//! The runtime's `expansion/checks/unmarked_and_joins.rs` holds the other half, with the messages.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::{GenericArgument, Member, PathArguments, Type};

use super::Context;
use crate::attr::Owned;
use crate::derive::model::{Field, Role, Shape, name_of};
use crate::tokens::{generated_at, ungroup};

impl Context<'_> {
    pub(super) fn type_checks(&self) -> Option<TokenStream> {
        let mut checks = TokenStream::new();
        for shape in &self.owner.shapes {
            checks.extend(self.walk(shape));
            for (position, (field, owned)) in shape.in_order().enumerate() {
                if self.may_join(owned) && !owned.before.is_empty() {
                    checks.extend(self.walk_from(shape, position, field));
                }
            }
        }
        // Types are checked here, and no lint minds it; the borrow checker sees no way in.
        let private = &self.private;
        (!checks.is_empty()).then(|| quote!(if false && #private::never() { #checks }))
    }

    /// A hook or an ending may well stop the worker some other way.
    fn may_join(&self, owned: &Owned) -> bool {
        owned.uses_own_release() && !self.owner.options.has_pre()
    }

    /// Asks about every field, for the sake of the handles that have no `before`.
    fn walk(&self, shape: &Shape<'_>) -> TokenStream {
        let mut questions = Vec::new();
        for (field, owned) in shape.in_order() {
            if self.may_join(owned) && owned.before.is_empty() {
                questions.push((field, as_handle(field)));
            } else if !questions.is_empty() {
                questions.push((field, as_sender(field)));
            }
        }
        let question = if self.flag.is_some() { "beside_flag" } else { "unmarked" };
        let owned = questions.len();
        questions.extend(unmarked(shape).map(|field| (field, question)));
        if owned == 1 && questions.len() == 1 {
            return TokenStream::new();
        }
        self.ask(shape, questions)
    }

    /// Asks about the fields that outlive `handle`, except those that it is said to go before.
    fn walk_from(&self, shape: &Shape<'_>, position: usize, handle: &Field<'_>) -> TokenStream {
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
        if questions.len() == 1 { TokenStream::new() } else { self.ask(shape, questions) }
    }

    fn ask(&self, shape: &Shape<'_>, questions: Vec<(&Field<'_>, &str)>) -> TokenStream {
        let private = &self.private;
        let mut output = TokenStream::new();
        if !questions.is_empty() {
            output.extend(quote!(let __state = #private::NoJoinYet;));
        }
        let mut handle = None;
        for (field, question) in questions {
            let field_ref =
                self.with_field((shape, field), quote!(self), |it| it, quote!(#private::never()));
            let span = generated_at(field.span);
            let check = match (spelling(field.ty), handle) {
                (Some(Spelt::Sender), Some(handle)) => {
                    let (sender, handle) = (name_as_type(field, span), name_as_type(handle, span));
                    quote_spanned!(span=> check_as(#sender, #handle))
                }
                (spelt, _) => {
                    // Only a question about a handle makes the field count as one.
                    if handle.is_none()
                        && spelt == Some(Spelt::Handle)
                        && question.starts_with("may_")
                    {
                        handle = Some(field);
                    }
                    quote_spanned!(span=> check())
                }
            };
            let question = Ident::new(question, Span::call_site());
            output
                .extend(quote_spanned!(span=> let __state = __state.#question(#field_ref).#check;));
        }
        output
    }
}

#[derive(PartialEq)]
enum Spelt {
    Handle,
    Sender,
}

/// What a type or its items look like. That decides how a refusal is worded, never whether there is one.
fn spelling(ty: &Type) -> Option<Spelt> {
    let Type::Path(ty) = ungroup(ty) else { return None };
    let last = ty.path.segments.last()?;
    let PathArguments::AngleBracketed(arguments) = &last.arguments else { return None };
    match last.ident.to_string().as_str() {
        "JoinHandle" | "ScopedJoinHandle" | "JoinSet" => Some(Spelt::Handle),
        "Sender" | "SyncSender" | "UnboundedSender" => Some(Spelt::Sender),
        _ => arguments.args.iter().rev().find_map(|argument| match argument {
            GenericArgument::Type(item) => spelling(item),
            _ => None,
        }),
    }
}

/// A value of a type that is called like the field, for rustc to print.
fn name_as_type(field: &Field<'_>, span: Span) -> TokenStream {
    let name = match &field.member {
        Member::Named(_) => Ident::new_raw(&field.name, span),
        Member::Unnamed(_) => Ident::new(&format!("field_{}", field.name), span),
    };
    quote_spanned!(span=> { struct #name {} #name {} })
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
        Some(owned) if !owned.has_ending() => "released",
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
