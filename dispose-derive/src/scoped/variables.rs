//! The variables that are declared before a watched region, and that its future could capture.
//!
//! A future owns each variable that it moves on any branch, and drops it along with itself. For a
//! lock guard, that is too early. So where it is clear from the syntax how a region uses a variable,
//! the value stays outside, in a slot that is declared next to the variable. The region gets a
//! `Lent` under the same name, and takes the value out only where it does move it.

use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::{Block, Expr, FnArg, Local, Pat, PatType, Signature, Type};

use super::uses::{Uses, count, names};
use crate::tokens::{hidden, is_primitive, ungroup};

#[derive(Clone)]
struct Variable {
    name: Ident,
    is_mut: bool,
    kind: Kind,
    /// Whether it could be a `&mut` that a later variable has reborrowed, and so cannot be moved.
    may_be_reborrowed: bool,
    /// Whether its declared type rules that out.
    is_typed: bool,
    slot: Option<Ident>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    /// A reference or a number, so it does not matter when it is dropped.
    NoDestructor,
    /// An argument or a `let` that binds one name.
    Lendable,
    /// The same, if its value is `None`. Its type may not be known yet.
    LendableNone,
    /// A name in a pattern or in a macro call, which has no place for a slot.
    Other,
}

/// The variables in scope, in the order of their declarations.
#[derive(Default)]
pub(super) struct Variables {
    list: Vec<Variable>,
    /// The function as it was written.
    pub(super) function: TokenStream,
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
        let name = name.clone();
        self.list.push(Variable {
            name,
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
            (Pat::Ident(it), Some(Expr::Path(value)))
                if can_lend && value.path.is_ident("None") =>
            {
                self.push(&it.ident, it.mutability.is_some(), Kind::LendableNone, false);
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
        for variable in self.list.iter_mut().filter(|it| !it.is_typed) {
            variable.may_be_reborrowed |= names(value.clone(), &variable.name);
        }
    }

    /// Rewrites `rest` to borrow each variable that it can, and returns the statements that lend
    /// them. Also returns whether `rest` could still capture a value that has a destructor.
    pub(super) fn lend_to(
        &mut self,
        rest: &mut Block,
        private: &TokenStream,
    ) -> (TokenStream, bool) {
        let (mut statements, mut may_capture) = (TokenStream::new(), false);
        if self.list.iter().all(|variable| variable.kind == Kind::NoDestructor) {
            return (statements, may_capture);
        }
        let tokens = rest.to_token_stream();
        for at in 0..self.list.len() {
            let variable = self.list[at].clone();
            let name = &variable.name;
            let is_shadowed = || self.list[at + 1..].iter().any(|later| later.name == *name);
            if variable.kind == Kind::NoDestructor || is_shadowed() || !names(tokens.clone(), name)
            {
                continue;
            }
            let (mut rewritten, mentions) = (rest.clone(), count(tokens.clone(), name));
            let uses = Uses::rewrite(&mut rewritten, name, private);
            // If `cfg` removes every use, the variable may have been moved since its declaration.
            let may_be_gone =
                uses.under_cfg == mentions && count(self.function.clone(), name) > mentions + 1;
            let is_all_seen = uses.seen == mentions && !may_be_gone;
            if variable.kind == Kind::Other
                || !is_all_seen
                || !uses.can_borrow(variable.may_be_reborrowed)
            {
                may_capture |= !is_all_seen || uses.may_move();
                continue;
            }
            *rest = rewritten;
            let slot = self.list[at].slot.insert(hidden(&format!("__slot{at}")));
            // A `Copy` value can be passed on while it is borrowed. The type is asked only then,
            // because one that is not known yet would be taken for `Copy`.
            let lend = match uses.is_borrowed && !uses.is_dropped && variable.kind == Kind::Lendable
            {
                true => quote!(#private::kind_of(&#name).lend),
                false => quote!(#private::lend),
            };
            // A `&mut` is reborrowed through its loan, which therefore has to be mutable. The variable
            // itself may no longer need its `mut`.
            let use_mut = variable.is_mut.then(|| quote!(let _ = &mut #name;));
            statements.extend(quote! {
                #use_mut let mut #name = #lend(#name, &mut #slot); let _ = &mut #name;
            });
            self.declare_reference(name);
        }
        (statements, may_capture)
    }

    /// Declares the slot of the variable at `at`, if it has been lent.
    pub(super) fn slot(&self, at: usize, private: &TokenStream) -> Option<TokenStream> {
        let slot = self.list.get(at)?.slot.as_ref()?;
        Some(quote!(let mut #slot = #private::None;))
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
        private: &TokenStream,
    ) -> TokenStream {
        let slots = places.iter().map(|at| self.slot((*at)?, private));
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
