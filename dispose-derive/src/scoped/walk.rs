//! The walk over a body, which finds the owned `let`s and the exits that cross them.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::visit_mut::{self, VisitMut};
use syn::{Attribute, Block, Expr, Item, Label, Local, Macro, Stmt};

use super::binding::Binding;
use super::exits::{Exit, Exits, Frame, Target, TargetKind};
use super::macros::{Arm, may_exit, may_hide_an_exit, select_arms};
use super::verbatim;
use crate::attr;
use crate::errors::Errors;
use crate::visit::{Recurse, Visitor, walk};

pub(super) struct Walker<'a> {
    function: &'a str,
    is_async: bool,
    exits: Exits<'a>,
    errors: &'a mut Errors,
    /// Whether some `let` has been left without a value so far.
    has_late_init: bool,
    in_closure: bool,
}

impl<'a> Walker<'a> {
    pub(super) fn new(
        function: &'a str,
        is_async: bool,
        exits: Exits<'a>,
        errors: &'a mut Errors,
    ) -> Self {
        Self { function, is_async, exits, errors, has_late_init: false, in_closure: false }
    }

    /// `tail` says that the block's value is the function's.
    pub(super) fn block(&mut self, block: &mut Block, tail: bool) {
        let is_owned = |stmt: &Stmt| matches!(stmt, Stmt::Local(local) if attr::find(&local.attrs, "owned").is_some());
        let split = block.stmts.iter().position(is_owned).filter(|_| !self.in_closure);
        let mut rest = block.stmts.split_off(split.unwrap_or(block.stmts.len()));

        let count = block.stmts.len();
        for (index, stmt) in block.stmts.iter_mut().enumerate() {
            let tail = tail && rest.is_empty() && index + 1 == count;
            match stmt {
                Stmt::Expr(expr, None) => self.expr(expr, tail),
                Stmt::Macro(it) if it.semi_token.is_none() => {
                    self.on_attributes(&mut it.attrs);
                    self.macro_call(&mut it.mac, tail);
                }
                other => walk(self).visit_stmt_mut(other),
            }
        }
        if rest.is_empty() {
            return;
        }
        let Stmt::Local(local) = rest.remove(0) else { return };
        block.stmts.extend(take_items(&mut rest));
        let mut rest = Block { brace_token: block.brace_token, stmts: rest };
        let Some(binding) = self.binding(local) else { return self.block(&mut rest, tail) };
        let opened = self.exits.open_region(binding, &rest, tail, self.has_late_init);
        self.block(&mut rest, tail);
        block.stmts.push(verbatim(self.exits.close_region(opened, &rest, self.function)));
    }

    fn binding(&mut self, local: Local) -> Option<Binding> {
        let mut binding = Binding::parse(local, self.errors)?;
        if let Some(span) = binding.owned.asyncness.filter(|_| !self.is_async) {
            self.errors.add(span, "`#[owned(async)]` must be awaited: make this an `async fn`");
        }
        self.expr(&mut binding.value, false);
        binding.owned.expressions_mut().for_each(|expr| self.expr(expr, false));
        Some(binding)
    }

    fn expr(&mut self, expr: &mut Expr, tail: bool) {
        match expr {
            Expr::Closure(_) | Expr::Async(_) | Expr::Const(_) => {
                let outer = (
                    std::mem::take(&mut self.exits.frames),
                    std::mem::replace(&mut self.in_closure, true),
                );
                visit_mut::visit_expr_mut(walk(self), expr);
                (self.exits.frames, self.in_closure) = outer;
            }
            Expr::Group(group) => self.expr(&mut group.expr, tail),
            Expr::Paren(paren) => self.expr(&mut paren.expr, tail),
            Expr::Macro(it) => {
                self.on_attributes(&mut it.attrs);
                self.macro_call(&mut it.mac, tail);
            }
            Expr::Unsafe(it) => self.block(&mut it.block, tail),
            Expr::Block(it) if it.label.is_none() => {
                self.on_attributes(&mut it.attrs);
                self.block(&mut it.block, tail);
            }
            Expr::Block(it) => self.target(TargetKind::Block, &mut it.label, &mut it.block, tail),
            Expr::Loop(it) => self.target(TargetKind::Loop, &mut it.label, &mut it.body, tail),
            Expr::While(it) => {
                self.expr(&mut it.cond, false);
                self.target(TargetKind::UnitLoop, &mut it.label, &mut it.body, false);
            }
            Expr::ForLoop(it) => {
                self.expr(&mut it.expr, false);
                self.target(TargetKind::UnitLoop, &mut it.label, &mut it.body, false);
            }
            Expr::If(it) => {
                self.expr(&mut it.cond, false);
                self.block(&mut it.then_branch, tail && it.else_branch.is_some());
                it.else_branch.iter_mut().for_each(|(_, other)| self.expr(other, tail));
            }
            Expr::Match(it) => {
                self.expr(&mut it.expr, false);
                for arm in &mut it.arms {
                    walk(self).visit_pat_mut(&mut arm.pat);
                    self.expr(&mut arm.body, tail);
                    // A rewritten body may no longer be a block.
                    arm.comma.get_or_insert_default();
                }
            }
            Expr::Return(_) | Expr::Break(_) | Expr::Continue(_) | Expr::Try(_) => self.exit(expr),
            _ => visit_mut::visit_expr_mut(walk(self), expr),
        }
    }

    /// Rewrites an exit if it leaves a region.
    fn exit(&mut self, expr: &mut Expr) {
        let rewritten = match expr {
            Expr::Return(it) => {
                it.expr.iter_mut().for_each(|value| self.expr(value, true));
                self.exits
                    .region_inside(0)
                    .and(it.expr.as_ref())
                    .map(|value| self.exits.return_with(value))
            }
            Expr::Break(it) => {
                let target = self.exits.find_target(it.label.as_ref());
                let tail = target.is_some_and(
                    |at| matches!(&self.exits.frames[at], Frame::Target(it) if it.tail),
                );
                it.expr.iter_mut().for_each(|value| self.expr(value, tail));
                match (target.filter(|&at| self.exits.region_inside(at).is_some()), &it.expr) {
                    (None, _) => None,
                    // This is the function's result, so a body's error must win here too.
                    (Some(_), Some(value)) if tail => {
                        let (private, exit) = (self.exits.private, self.exits.return_with(value));
                        let keep_used = it.label.iter();
                        Some(
                            quote!({ #(if false { break #keep_used #private::absent(); })* #exit }),
                        )
                    }
                    (Some(at), value) => {
                        Some(self.exits.jump(Exit::Break(at), value.to_token_stream()))
                    }
                }
            }
            Expr::Continue(it) => {
                let target = self.exits.find_target(it.label.as_ref());
                let target = target.filter(|&at| self.exits.region_inside(at).is_some());
                target.map(|at| self.exits.jump(Exit::Continue(at), TokenStream::new()))
            }
            Expr::Try(it) => {
                self.expr(&mut it.expr, false);
                self.exits.try_with(&it.expr)
            }
            _ => None,
        };
        if let Some(tokens) = rewritten {
            let attrs = match expr {
                Expr::Return(it) => &it.attrs,
                Expr::Break(it) => &it.attrs,
                Expr::Continue(it) => &it.attrs,
                Expr::Try(it) => &it.attrs,
                _ => return,
            };
            *expr = Expr::Verbatim(quote!(#(#attrs)* (#tokens)));
        }
    }

    /// `tail` says that the call's value is the function's.
    fn macro_call(&mut self, call: &mut Macro, tail: bool) {
        let Some(arms) = select_arms(call).filter(|_| self.is_async) else {
            if may_hide_an_exit(call) {
                self.exits.note_opaque_macro();
            }
            return;
        };
        call.tokens = TokenStream::new();
        for Arm { head, mut handler } in arms {
            if may_exit(&head) {
                self.exits.note_opaque_macro();
            }
            self.expr(&mut handler, tail);
            call.tokens.extend(quote!(#head => #handler,));
        }
    }

    /// Walks the body of something that `break` can leave.
    fn target(
        &mut self,
        kind: TargetKind,
        label: &mut Option<Label>,
        body: &mut Block,
        tail: bool,
    ) {
        let name = label.as_ref().map(|label| label.name.clone());
        self.exits.frames.push(Frame::Target(Target { kind, label: name, tail }));
        self.block(body, tail && kind == TargetKind::Block);
        if let Some(Frame::Target(Target { label: Some(name), .. })) = self.exits.frames.pop() {
            label.get_or_insert(Label { name, colon_token: Default::default() });
        }
    }
}

impl Visitor for Walker<'_> {
    fn on_expr(&mut self, expr: &mut Expr) -> Recurse {
        self.expr(expr, false);
        Recurse::No
    }

    fn on_block(&mut self, block: &mut Block) -> Recurse {
        self.block(block, false);
        Recurse::No
    }

    fn on_local(&mut self, local: &mut Local) -> Recurse {
        self.has_late_init |= local.init.is_none();
        Recurse::Yes
    }

    /// Reached only by marks that are not on a `let` of the function itself.
    fn on_attributes(&mut self, attrs: &mut Vec<Attribute>) {
        if let Some(span) = attr::find(attrs, "owned") {
            let message = if self.in_closure {
                "`#[owned]` cannot return an error from inside a closure or an async block: \
                 use `using`, or move this code to a `#[scoped]` function of its own; if another \
                 attribute such as `#[tokio::main]` wraps the body, put `#[scoped]` above it"
            } else {
                "`#[owned]` belongs on a `let`: write `#[owned] let name = value;`"
            };
            self.errors.add(span, message);
        }
    }

    fn on_macro(&mut self, call: &mut Macro) -> Recurse {
        self.macro_call(call, false);
        Recurse::No
    }
}

/// Items are visible throughout their block, so they stay in it. One that follows a
/// `macro_rules!` may need that macro, and stays behind it.
fn take_items(stmts: &mut Vec<Stmt>) -> Vec<Stmt> {
    let first_macro = stmts.iter().position(|stmt| matches!(stmt, Stmt::Item(Item::Macro(_))));
    stmts
        .extract_if(..first_macro.unwrap_or(stmts.len()), |stmt| matches!(stmt, Stmt::Item(_)))
        .collect()
}
