//! The variables that are declared before a watched region, and that its future could capture.
//!
//! A future owns each variable that it moves on any branch, and drops it along with itself. For a
//! lock guard, that is too early. So where it is clear from the syntax how a region uses a variable,
//! the value stays outside, in a slot that is declared next to the variable. The region gets a
//! `Lent` under the same name, and takes the value out only where it does move it.

use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::ext::IdentExt;
use syn::{Expr, FnArg, Local, Pat, PatType, Signature, Stmt, Type};

use super::mentions::Mentions;
use super::uses::Uses;
use crate::tokens::{hidden, is_primitive, ungroup};

#[derive(Clone)]
struct Variable {
    name: Ident,
    /// The name without any `r#`.
    text: String,
    is_mut: bool,
    kind: Kind,
    /// Whether it could be a `&mut` that a later variable has reborrowed, and so cannot be moved.
    may_be_reborrowed: bool,
    /// Whether its declared type rules that out.
    is_typed: bool,
    /// The statement that declares its slot, once it has been lent.
    slot: Option<TokenStream>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    /// A reference or a number, so it does not matter when it is dropped.
    NoDestructor,
    /// An argument or a `let` that binds one name.
    Lendable,
    /// A name in a pattern or in a macro call, which has no place for a slot.
    Other,
}

/// The code that lends variables to a region.
#[derive(Default)]
pub(super) struct Loans {
    pub(super) before: TokenStream,
    /// Decides which loans are copies. It follows the region, which may be what gives them a type.
    pub(super) after: TokenStream,
    /// Whether the region could still capture a value that has a destructor.
    pub(super) may_capture: bool,
}

/// The variables in scope, in the order of their declarations.
#[derive(Default)]
pub(super) struct Variables {
    list: Vec<Variable>,
}

impl Variables {
    pub(super) fn len(&self) -> usize {
        self.list.len()
    }

    pub(super) fn truncate(&mut self, len: usize) {
        self.list.truncate(len);
    }

    /// Whether the latest variable may come from a pattern, which moves what it matches.
    pub(super) fn ends_with_a_pattern(&self) -> bool {
        self.list.last().is_some_and(|variable| variable.kind == Kind::Other)
    }

    fn push(&mut self, name: &Ident, is_mut: bool, kind: Kind, is_typed: bool) {
        self.list.push(Variable {
            name: name.clone(),
            text: name.unraw().to_string(),
            is_mut,
            kind,
            may_be_reborrowed: false,
            is_typed,
            slot: None,
        });
    }

    /// Declares an argument, and returns its place if it binds any name.
    pub(super) fn declare_argument(&mut self, input: &FnArg, can_lend: bool) -> Option<usize> {
        let at = self.len();
        match input {
            FnArg::Typed(it) => {
                self.declare(&it.pat, Some(&it.ty), can_lend && it.attrs.is_empty())
            }
            FnArg::Receiver(it) if it.to_token_stream().to_string().contains('&') => {}
            FnArg::Receiver(it) => self.declare_names_in(it.self_token.to_token_stream()),
        }
        (self.len() > at).then_some(at)
    }

    /// Declares the names of a `let`, and returns the place of the first.
    pub(super) fn declare_local(&mut self, local: &Local) -> Option<usize> {
        let at = self.len();
        let value = local.init.as_ref().map(|init| &*init.expr);
        self.note_borrows(value.to_token_stream());
        let can_lend = local.attrs.is_empty() && value.is_some();
        match (&local.pat, value) {
            (Pat::Type(typed), _) => self.declare(&typed.pat, Some(&typed.ty), can_lend),
            (Pat::Ident(it), Some(Expr::Lit(_) | Expr::Reference(_))) if can_lend => {
                self.declare_reference(&it.ident);
            }
            (pattern, _) => self.declare(pattern, None, can_lend),
        }
        (self.len() > at).then_some(at)
    }

    fn declare(&mut self, pattern: &Pat, ty: Option<&Type>, can_lend: bool) {
        match pattern {
            Pat::Ident(it) if can_lend && it.by_ref.is_none() && it.subpat.is_none() => {
                let kind = if ty.is_some_and(has_no_destructor) {
                    Kind::NoDestructor
                } else {
                    Kind::Lendable
                };
                self.push(&it.ident, it.mutability.is_some(), kind, ty.is_some());
            }
            _ => self.declare_names_in(pattern.to_token_stream()),
        }
    }

    pub(super) fn declare_reference(&mut self, name: &Ident) {
        self.push(name, false, Kind::NoDestructor, true);
    }

    /// Declares every name that `tokens` could bind.
    pub(super) fn declare_names_in(&mut self, tokens: TokenStream) {
        for token in tokens {
            match token {
                TokenTree::Group(group) => self.declare_names_in(group.stream()),
                TokenTree::Ident(name) if could_be_a_variable(&name) => {
                    self.push(&name, false, Kind::Other, false);
                }
                _ => {}
            }
        }
    }

    /// Takes note of an initial value, which can keep a borrow of each variable that it names.
    pub(super) fn note_borrows(&mut self, value: TokenStream) {
        let mentions = Mentions::of(value);
        for variable in self.list.iter_mut().filter(|variable| !variable.is_typed) {
            variable.may_be_reborrowed |= mentions.count(&variable.text) > 0;
        }
    }

    /// Rewrites `rest` to borrow each variable that it can.
    pub(super) fn lend_to(&mut self, rest: &mut [Stmt], private: &TokenStream) -> Loans {
        let mut loans = Loans::default();
        if self.list.iter().all(|variable| variable.kind == Kind::NoDestructor) {
            return loans;
        }
        let in_each: Vec<_> =
            rest.iter().map(|stmt| Mentions::of(stmt.to_token_stream())).collect();
        for at in 0..self.list.len() {
            let variable = self.list[at].clone();
            let (name, count) =
                (&variable.name, |index: usize| in_each[index].count(&variable.text));
            let is_shadowed =
                || self.list[at + 1..].iter().any(|later| later.text == variable.text);
            if variable.kind == Kind::NoDestructor || is_shadowed() {
                continue;
            }
            let indexes: Vec<_> = (0..rest.len()).filter(|&index| count(index) > 0).collect();
            let mut rewritten: Vec<_> = indexes.iter().map(|&index| rest[index].clone()).collect();
            let uses = Uses::rewrite(&mut rewritten, name, private);
            let is_all_seen = uses.seen == indexes.iter().copied().map(count).sum();
            if variable.kind == Kind::Other
                || !is_all_seen
                || !uses.can_borrow(variable.may_be_reborrowed)
            {
                loans.may_capture |= !is_all_seen || uses.may_move();
                continue;
            }
            indexes.into_iter().zip(rewritten).for_each(|(index, stmt)| rest[index] = stmt);
            let (slot, cfg) = (hidden(&format!("__slot{at}")), uses.cfg());
            self.list[at].slot = Some(quote!(#cfg let mut #slot = #private::None;));
            let mut loan = quote!(#private::lend(#name, &mut #slot));
            // A `Copy` value can be passed on while it is borrowed.
            if uses.is_borrowed && !uses.is_dropped {
                let mode = hidden(&format!("__mode{at}"));
                loans.before.extend(quote!(#cfg let #mode = #private::undecided();));
                loan = quote!(#private::lend_or_copy(#name, &mut #slot, #mode));
                loans.after.extend(quote!(#cfg #private::kind_of(&#slot).decide(#mode);));
            }
            // A `&mut` is reborrowed through its loan, which therefore has to be mutable. The variable
            // itself may no longer need its `mut`.
            let use_mut = variable.is_mut.then(|| quote!(#cfg let _ = &mut #name;));
            loans
                .before
                .extend(quote!(#use_mut #cfg let mut #name = #loan; #cfg let _ = &mut #name;));
            self.declare_reference(name);
        }
        loans
    }

    /// Declares the slot of the variable at `at`, if it has been lent.
    pub(super) fn slot(&self, at: usize) -> Option<TokenStream> {
        self.list.get(at)?.slot.clone()
    }

    /// Declares the slots of the arguments, which are at `places`. From the first that is lent, they
    /// are all bound again, as the compiler does in an `async fn`, so that they keep their drop order.
    ///
    /// A pattern has to leave the signature for that, and so is skipped unless `can_rename`.
    pub(super) fn argument_slots(
        &self,
        sig: &mut Signature,
        places: &[Option<usize>],
        can_rename: bool,
    ) -> TokenStream {
        let slots = places.iter().map(|at| self.slot((*at)?));
        let inputs = sig.inputs.iter_mut().zip(slots).enumerate();
        let mut statements = TokenStream::new();
        for (index, (input, slot)) in inputs.skip_while(|(_, (_, slot))| slot.is_none()) {
            let FnArg::Typed(PatType { attrs, pat, ty, .. }) = input else { continue };
            if has_no_destructor(ty) {
                continue;
            }
            let name = match &**pat {
                Pat::Ident(it) if it.by_ref.is_none() && it.subpat.is_none() => it.ident.clone(),
                _ if !can_rename => continue,
                _ => {
                    let whole = hidden(&format!("__argument{index}"));
                    statements.extend(quote!(#(#attrs)* let mut #whole = #whole;));
                    whole
                }
            };
            statements.extend(quote!(#(#attrs)* let #pat = #name; #slot));
            **pat = Pat::Verbatim(name.into_token_stream());
        }
        statements
    }
}

fn has_no_destructor(ty: &Type) -> bool {
    match ungroup(ty) {
        Type::Reference(_) => true,
        Type::Path(it) => is_primitive(&it.path),
        _ => false,
    }
}

pub(super) fn could_be_a_variable(name: &Ident) -> bool {
    let name = name.to_string();
    !name.starts_with(char::is_uppercase)
        && !["_", "mut", "ref", "if", "true", "false"].contains(&&*name)
}
