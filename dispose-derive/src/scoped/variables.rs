//! The variables that are declared before a watched region, and that its future could capture.
//!
//! A future owns each variable that it moves on any branch, and drops it along with itself. For a
//! lock guard, that is too early. So where it is clear from the syntax how a region uses a variable,
//! the value stays outside, in a slot that is declared next to the variable. The region gets a
//! `Lent` under the same name, and takes the value out only where it does move it.

use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::ext::IdentExt;
use syn::visit_mut::{self, VisitMut};
use syn::{Block, Expr, FnArg, Local, Macro, Pat, PatType, Signature, Stmt, Token, Type, UnOp};

use crate::tokens::{hidden, is_primitive, located_at, ungroup};
use crate::visit::{Recurse, Visitor, walk};

#[derive(Clone)]
struct Variable {
    name: Ident,
    mutability: Option<Token![mut]>,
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
    /// A name in a pattern or in a macro call, which has no place for a slot.
    Other,
}

/// The variables in scope, in the order of their declarations.
#[derive(Default)]
pub(super) struct Variables(Vec<Variable>);

impl Variables {
    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    pub(super) fn truncate(&mut self, len: usize) {
        self.0.truncate(len);
    }

    fn push(&mut self, name: &Ident, mutability: Option<Token![mut]>, kind: Kind, is_typed: bool) {
        let name = name.clone();
        self.0.push(Variable {
            name,
            mutability,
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
                self.push(&it.ident, it.mutability, kind, ty.is_some());
            }
            _ => self.declare_names_in(pattern.to_token_stream()),
        }
    }

    pub(super) fn declare_reference(&mut self, name: &Ident) {
        self.push(name, None, Kind::NoDestructor, true);
    }

    /// Declares every name that `tokens` could bind.
    pub(super) fn declare_names_in(&mut self, tokens: TokenStream) {
        for token in tokens {
            match token {
                TokenTree::Group(group) => self.declare_names_in(group.stream()),
                TokenTree::Ident(name) if could_be_a_variable(&name) => {
                    self.push(&name, None, Kind::Other, false);
                }
                _ => {}
            }
        }
    }

    /// Takes note of an initial value, which can keep a borrow of each variable that it names.
    pub(super) fn note_borrows(&mut self, value: TokenStream) {
        for variable in self.0.iter_mut().filter(|it| !it.is_typed) {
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
        let tokens = rest.to_token_stream();
        for at in 0..self.0.len() {
            let variable = self.0[at].clone();
            let name = &variable.name;
            let is_shadowed = self.0[at + 1..].iter().any(|it| it.name == *name);
            if variable.kind == Kind::NoDestructor || is_shadowed || !names(tokens.clone(), name) {
                continue;
            }
            let mut rewritten = rest.clone();
            let uses = Uses::rewrite(&mut rewritten, name, private);
            let is_all_seen = uses.seen == count(tokens.clone(), name);
            if variable.kind == Kind::Lendable && is_all_seen && uses.can_borrow(&variable) {
                *rest = rewritten;
                let slot = self.0[at].slot.insert(hidden(&format!("__slot{at}")));
                let mutability = variable.mutability;
                // Either of the two variables may not need its `mut`.
                let use_mut = mutability.map(|_| quote!(let _ = &mut #name;));
                statements.extend(quote! {
                    #use_mut let #mutability #name = #private::lend(#name, &mut #slot); #use_mut
                });
                self.declare_reference(name);
            } else {
                may_capture |= !is_all_seen || uses.may_move();
            }
        }
        (statements, may_capture)
    }

    /// Declares the slot of the variable at `at`, if it has been lent.
    pub(super) fn slot(&self, at: usize, private: &TokenStream) -> Option<TokenStream> {
        let slot = self.0.get(at)?.slot.as_ref()?;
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
                    let whole = hidden(&format!("argument{index}"));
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

fn is_drop(function: &Expr) -> bool {
    let Expr::Path(it) = function else { return false };
    let mut names = it.path.segments.iter().rev().map(|segment| &segment.ident);
    names.next().is_some_and(|it| it == "drop") && names.next().is_none_or(|it| it == "mem")
}

pub(super) fn could_be_a_variable(name: &Ident) -> bool {
    let name = name.to_string();
    !name.starts_with(char::is_uppercase)
        && !["_", "mut", "ref", "if", "true", "false"].contains(&&*name)
}

fn names(tokens: TokenStream, name: &Ident) -> bool {
    count(tokens, name) > 0
}

/// How often `tokens` could refer to the variable `name`. A format string counts, a field does not.
fn count(tokens: TokenStream, name: &Ident) -> usize {
    let mut dots = 0;
    let each = |token: TokenTree| {
        let is_member = dots == 1;
        dots = if matches!(&token, TokenTree::Punct(it) if it.as_char() == '.') {
            dots + 1
        } else {
            0
        };
        match token {
            TokenTree::Group(group) => count(group.stream(), name),
            TokenTree::Ident(it) => usize::from(!is_member && it.unraw() == name.unraw()),
            TokenTree::Literal(it) => {
                let (text, name) = (it.to_string(), name.unraw());
                let forms = [format!("{{{name}}}"), format!("{{{name}:"), format!("{name}$")];
                usize::from(forms.iter().any(|form| text.contains(form)))
            }
            TokenTree::Punct(_) => 0,
        }
    };
    tokens.into_iter().map(each).sum()
}

/// The uses of one variable whose meaning is clear. Each is rewritten to go through a `Lent`.
struct Uses<'a> {
    name: &'a Ident,
    private: &'a TokenStream,
    /// How many tokens of that name have been accounted for.
    seen: usize,
    moves: usize,
    /// Whether it is given to `drop`, which shows that it is neither copied nor reborrowed.
    is_dropped: bool,
    /// Whether it is used after a move, or moved in a loop. A `Copy` value allows both.
    may_be_reused: bool,
    /// The blocks and arms around the current place, each by a number of its own.
    branch: Vec<usize>,
    branches: usize,
    loops: usize,
    /// The branches with a method call or a `*` that could be a move, since no move follows it.
    undecided: Vec<Vec<usize>>,
}

impl<'a> Uses<'a> {
    fn rewrite(block: &mut Block, name: &'a Ident, private: &'a TokenStream) -> Self {
        let mut uses = Self {
            name,
            private,
            seen: 0,
            moves: 0,
            is_dropped: false,
            may_be_reused: false,
            branch: Vec::new(),
            branches: 0,
            loops: 0,
            undecided: Vec::new(),
        };
        walk(&mut uses).visit_block_mut(block);
        uses
    }

    fn may_move(&self) -> bool {
        self.moves > 0 || !self.undecided.is_empty()
    }

    fn can_borrow(&self, variable: &Variable) -> bool {
        self.moves > 0
            && self.undecided.is_empty()
            && (self.is_dropped || !self.may_be_reused && !variable.may_be_reborrowed)
    }

    /// Returns the user's own token if `expr` is the variable, and counts the use.
    fn found(&mut self, expr: &Expr) -> Option<Ident> {
        let Expr::Path(it) = expr else { return None };
        let name = it.path.get_ident().filter(|name| *name == self.name && it.attrs.is_empty())?;
        self.seen += 1;
        self.may_be_reused |= self.moves > 0;
        Some(name.clone())
    }

    fn by_value(&mut self, expr: &mut Expr) -> bool {
        let Some(name) = self.found(expr) else { return false };
        self.moves += 1;
        self.may_be_reused |= self.loops > 0;
        self.undecided.retain(|earlier| !self.branch.starts_with(earlier));
        let private = self.private;
        *expr = Expr::Verbatim(located_at(&quote!(#private::Lent::take(#name)), name.span()));
        true
    }

    fn in_place(&mut self, expr: &mut Expr, may_move: bool) {
        let Some(name) = self.found(expr) else { return };
        self.undecided.extend(may_move.then(|| self.branch.clone()));
        *expr = Expr::Verbatim(located_at(&quote!((*#name)), name.span()));
    }

    fn in_branch(&mut self, visit: impl FnOnce(&mut Self)) {
        self.branches += 1;
        self.branch.push(self.branches);
        visit(self);
        self.branch.pop();
    }
}

impl Visitor for Uses<'_> {
    fn on_expr(&mut self, expr: &mut Expr) -> Recurse {
        let values: Vec<&mut Expr> = match expr {
            // What these capture, and when, is up to the compiler.
            Expr::Closure(_) | Expr::Async(_) => return Recurse::No,
            Expr::Loop(_) | Expr::While(_) | Expr::ForLoop(_) => {
                self.loops += 1;
                visit_mut::visit_expr_mut(walk(self), expr);
                self.loops -= 1;
                return Recurse::No;
            }
            Expr::Match(it) => {
                walk(self).visit_expr_mut(&mut it.expr);
                for arm in &mut it.arms {
                    self.in_branch(|uses| walk(uses).visit_expr_mut(&mut arm.body));
                }
                return Recurse::No;
            }
            Expr::Struct(it) => {
                for field in &mut it.fields {
                    if self.by_value(&mut field.expr) {
                        let is_label =
                            matches!(&field.member, syn::Member::Named(it) if it == self.name);
                        self.seen += usize::from(is_label && field.colon_token.is_some());
                        field.colon_token.get_or_insert_default();
                    }
                }
                return Recurse::Yes;
            }
            Expr::Reference(it) => {
                self.in_place(&mut it.expr, false);
                return Recurse::Yes;
            }
            Expr::Unary(it) if matches!(it.op, UnOp::Deref(_)) => {
                self.in_place(&mut it.expr, true);
                return Recurse::Yes;
            }
            Expr::MethodCall(it) => {
                // A two-phase borrow, as in `list.push(list.len())`, does not pass through `DerefMut`.
                if !names(it.args.to_token_stream(), self.name) {
                    self.in_place(&mut it.receiver, true);
                }
                walk(self).visit_expr_mut(&mut it.receiver);
                it.args.iter_mut().collect()
            }
            Expr::Call(it) => {
                if is_drop(&it.func)
                    && it.args.first_mut().is_some_and(|value| self.by_value(value))
                {
                    self.is_dropped = true;
                }
                walk(self).visit_expr_mut(&mut it.func);
                it.args.iter_mut().collect()
            }
            _ => return Recurse::Yes,
        };
        for value in values {
            if !self.by_value(value) {
                walk(self).visit_expr_mut(value);
            }
        }
        Recurse::No
    }

    fn on_block(&mut self, block: &mut Block) -> Recurse {
        let each = |uses: &mut Self, stmt: &mut Stmt| walk(uses).visit_stmt_mut(stmt);
        self.in_branch(|uses| block.stmts.iter_mut().for_each(|stmt| each(uses, stmt)));
        Recurse::No
    }

    fn on_local(&mut self, local: &mut Local) -> Recurse {
        if let (Pat::Ident(it), Some(init)) = (&local.pat, &mut local.init)
            && it.by_ref.is_none()
            && it.subpat.is_none()
        {
            self.by_value(&mut init.expr);
        }
        Recurse::Yes
    }

    fn on_macro(&mut self, _: &mut Macro) -> Recurse {
        Recurse::No
    }
}
