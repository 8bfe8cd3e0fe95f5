//! The walk over a body, which finds the owned `let`s and the exits that cross them.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote};
use syn::visit_mut::{self, VisitMut};
use syn::{Attribute, Block, Expr, Item, Label, Local, Macro, Signature, Stmt};

use super::bail::{Bail, CallSite};
use super::binding::Binding;
use super::effects::Effects;
use super::exits::{Exit, Exits, Frame, Position, Region, Target, TargetKind};
use super::macros::{Arm, has_word, may_exit, may_hide_an_exit, select_arms};
use super::region::OpenRegion;
use super::variables::{Loans, Variables};
use super::verbatim;
use crate::attr;
use crate::errors::Errors;
use crate::tokens::has_attributes;
use crate::visit::{Recurse, Visitor, walk};

/// How many calls of `bail!` and `ensure!` in one function allow for a `break` or `continue`. The time
/// that rustc takes for them is quadratic.
const MAX_FORWARDED: usize = 12;

/// How many owned locals may be in scope at once. Their regions are nested, and not many more would
/// overflow the stack of rustc.
const MAX_OWNED_LOCALS: usize = 750;

/// The same for watched regions, which are nested more deeply.
const MAX_WATCHED: usize = 400;

/// The statements of a block up to an owned `let`, or up to its end.
struct Part {
    stmts: Vec<Stmt>,
    outer_variables: usize,
    declared: Vec<(usize, usize)>,
    region: Option<OpenRegion>,
}

pub(super) struct Walker<'a> {
    function: &'a str,
    is_async: bool,
    exits: Exits<'a>,
    errors: &'a mut Errors,
    variables: Variables,
    /// The names of the macros that the function has defined so far.
    local_macros: Vec<Ident>,
    /// Whether some `let` has been left without a value so far.
    has_late_init: bool,
    in_closure: bool,
    /// Whether some code has run since the start of the current statement of the loop's body.
    follows_code: bool,
    /// Whether this is the start of a block or an arm, and follows no such code.
    is_first_in_block: bool,
    /// Whether the current block is the body of a loop, or a region in one.
    in_loop_body: bool,
    forwarded: usize,
    /// Whether the error about [`MAX_OWNED_LOCALS`] has been given.
    has_too_many: bool,
}

impl<'a> Walker<'a> {
    pub(super) fn new(
        function: &'a str,
        is_async: bool,
        exits: Exits<'a>,
        errors: &'a mut Errors,
    ) -> Self {
        Self {
            function,
            is_async,
            exits,
            errors,
            variables: Variables::default(),
            local_macros: Vec::new(),
            has_late_init: false,
            in_closure: false,
            follows_code: false,
            is_first_in_block: false,
            in_loop_body: false,
            forwarded: 0,
            has_too_many: false,
        }
    }

    /// `is_rewritten` says that `#[async_trait]` has moved the arguments and the body into a future.
    pub(super) fn function(
        mut self,
        attrs: &[Attribute],
        sig: &mut Signature,
        is_rewritten: bool,
        body: &mut Block,
    ) {
        let declare = |input| self.variables.declare_argument(input, !is_rewritten);
        let places: Vec<_> = sig.inputs.iter().map(declare).collect();
        self.block(body, Position::Tail);
        // Another macro, such as `#[instrument]`, may refer to the names in a pattern.
        let can_rename = attrs.iter().all(|attr| attr.path().is_ident("doc"));
        let slots = self.variables.argument_slots(sig, &places, can_rename);
        if !slots.is_empty() {
            // The extra braces are of edition 2024, and so drop the temporaries of the tail first.
            body.stmts = vec![verbatim(quote!(#slots { #body }))];
        }
        body.stmts.splice(..0, self.exits.declare_for_bail().map(verbatim));
    }

    /// Each region holds the next, but they are walked in a loop: recursion would overflow the stack.
    fn block(&mut self, block: &mut Block, position: Position) {
        let is_owned = |stmt: &Stmt| matches!(stmt, Stmt::Local(local) if attr::find(&local.attrs, "owned").is_some());
        let (mut rest, mut parts) = (std::mem::take(&mut block.stmts), Vec::new());
        let follows_code = self.follows_code;
        self.follows_code &= !self.in_loop_body;
        while !rest.is_empty() && !self.has_too_many {
            let end = rest.iter().position(is_owned).filter(|_| !self.in_closure);
            let mut stmts: Vec<_> = rest.drain(..end.unwrap_or(rest.len())).collect();
            let outer_variables = self.variables.len();
            let declared = self.statements(&mut stmts, rest.is_empty().then_some(position));
            let mut region = None;
            if !rest.is_empty()
                && let Stmt::Local(local) = rest.remove(0)
            {
                stmts.extend(take_items(&mut rest));
                region = self.open_region(local, &mut rest, position);
            }
            parts.push(Part { stmts, outer_variables, declared, region });
        }
        self.follows_code = follows_code;
        for Part { mut stmts, outer_variables, declared, region } in parts.into_iter().rev() {
            if let Some(region) = region {
                stmts.push(verbatim(self.exits.close_region(region, &block.stmts, self.function)));
            }
            for (index, at) in declared.into_iter().rev() {
                if let Some(slot) = self.variables.slot(at) {
                    stmts.insert(index + 1, verbatim(slot));
                }
            }
            self.variables.truncate(outer_variables);
            block.stmts = stmts;
        }
    }

    /// Walks statements that have no owned `let`. They have a position if they `end` their block.
    /// Returns the index of each `let`, and the place of its variable.
    fn statements(&mut self, stmts: &mut [Stmt], end: Option<Position>) -> Vec<(usize, usize)> {
        let count = stmts.len();
        let may_be_last = stmts.iter().rposition(|stmt| !may_vanish(stmt)).unwrap_or(0);
        let mut declared = Vec::new();
        for index in 0..count {
            let Some((stmt, later)) = stmts[index..].split_first_mut() else { break };
            let end = end.filter(|_| index >= may_be_last);
            let position = match end {
                Some(Position::Tail) if index + 1 < count => Position::Fallible,
                _ => end.unwrap_or(Position::Value),
            };
            self.is_first_in_block = index == 0 && !self.follows_code;
            self.statement(stmt, later, position, end.is_some());
            self.follows_code |= !self.in_loop_body;
            if let Stmt::Local(local) = stmt {
                declared.extend(self.variables.declare_local(local).map(|at| (index, at)));
            }
        }
        declared
    }

    fn statement(
        &mut self,
        stmt: &mut Stmt,
        later: &mut [Stmt],
        position: Position,
        may_be_last: bool,
    ) {
        match stmt {
            Stmt::Expr(expr, None) => self.branch(expr, position),
            Stmt::Macro(it) => {
                self.on_attributes(&mut it.attrs);
                let (semi, tokens) = (it.semi_token, it.mac.tokens.clone());
                let (position, site) = match semi {
                    Some(_) if may_be_last || !it.attrs.is_empty() => {
                        (Position::Value, CallSite::LastStatement)
                    }
                    Some(_) => (Position::Value, CallSite::Statement),
                    None => (position, CallSite::Branch),
                };
                if let Some(code) = self.macro_call(&mut it.mac, later, position, site) {
                    let attrs = &it.attrs;
                    *stmt = Stmt::Expr(Expr::Verbatim(quote!(#(#attrs)* #code)), semi);
                } else if may_hide_an_exit(&it.mac) && !Bail::has_its_name(&it.mac) {
                    // It could declare variables, as `tokio::pin!` does.
                    self.variables.declare_names_in(tokens);
                }
            }
            Stmt::Item(Item::Macro(it)) => {
                self.local_macros.extend(it.ident.clone());
                // A call of this macro can use these variables without naming them.
                self.variables.declare_names_in(it.mac.tokens.clone());
                self.variables.declare_names_in(it.ident.to_token_stream());
            }
            other => walk(self).visit_stmt_mut(other),
        }
    }

    /// Enters the region of an owned `let`, unless that has an error.
    fn open_region(
        &mut self,
        local: Local,
        rest: &mut [Stmt],
        position: Position,
    ) -> Option<OpenRegion> {
        let binding = self.binding(local)?;
        self.variables.note_borrows(binding.value.to_token_stream());
        for (_, value) in binding.owned.expressions() {
            self.variables.note_borrows(value.to_token_stream());
        }
        binding.name().into_iter().for_each(|name| self.variables.declare_reference(name));

        // No `break` can leave an async block, and no outer `let` can get its value inside one.
        let is_watched = binding.is_async()
            && position == Position::Tail
            && !self.has_late_init
            && self.exits.frames.iter().all(|frame| matches!(frame, Frame::Region(_)));
        if !self.has_room(is_watched, binding.owned.span()) {
            return None;
        }
        let loans = match is_watched {
            true => self.variables.lend_to(rest, self.exits.private),
            false => Loans::default(),
        };
        let may_capture = loans.may_capture;
        let region =
            Region { is_async: binding.is_async(), is_watched, may_capture, ..Region::default() };
        Some(self.exits.open_region(binding, region, rest, position, loans))
    }

    /// Whether one more owned local is within the limits, of which each uses up its share.
    fn has_room(&mut self, is_watched: bool, span: Span) -> bool {
        let all = self.exits.regions().map(|region| region.is_watched).chain([is_watched]);
        let share = |is_watched| if is_watched { MAX_OWNED_LOCALS } else { MAX_WATCHED };
        let has_room = all.map(share).sum::<usize>() <= MAX_OWNED_LOCALS * MAX_WATCHED;
        if !has_room && !std::mem::replace(&mut self.has_too_many, true) {
            let message = format!(
                "at most {MAX_OWNED_LOCALS} owned locals, or {MAX_WATCHED} function-level async ones, \
                 can be in scope at once: own a `Vec` of them instead"
            );
            self.errors.add(span, message);
        }
        has_room
    }

    fn binding(&mut self, local: Local) -> Option<Binding> {
        let mut binding = Binding::parse(local, self.errors)?;
        if let Some(span) = attr::span_of(binding.owned.asyncness).filter(|_| !self.is_async) {
            self.errors.add(span, "`#[owned(async)]` must be awaited: make this an `async fn`");
        }
        self.expr(&mut binding.value, Position::Value);
        binding.owned.expressions_mut().for_each(|expr| self.expr(expr, Position::Value));
        Some(binding)
    }

    fn expr(&mut self, expr: &mut Expr, position: Position) {
        let outer_variables = self.variables.len();
        let in_loop_body = std::mem::take(&mut self.in_loop_body);
        match expr {
            Expr::Closure(_) | Expr::Async(_) | Expr::Const(_) => {
                let outer = (
                    std::mem::take(&mut self.exits.frames),
                    std::mem::replace(&mut self.in_closure, true),
                );
                visit_mut::visit_expr_mut(walk(self), expr);
                (self.exits.frames, self.in_closure) = outer;
            }
            Expr::Group(group) => self.expr(&mut group.expr, position),
            Expr::Paren(paren) => self.expr(&mut paren.expr, position),
            Expr::Macro(_) => self.macro_expr(expr, position, CallSite::Operand),
            Expr::Unsafe(it) => self.block(&mut it.block, position),
            Expr::Block(it) if it.label.is_none() => {
                self.on_attributes(&mut it.attrs);
                self.block(&mut it.block, position);
            }
            Expr::Block(it) => {
                self.target(TargetKind::Block, &mut it.label, &mut it.block, position)
            }
            Expr::Loop(it) => self.target(TargetKind::Loop, &mut it.label, &mut it.body, position),
            Expr::While(it) => {
                self.expr(&mut it.cond, Position::Value);
                self.target(TargetKind::UnitLoop, &mut it.label, &mut it.body, Position::Value);
            }
            Expr::ForLoop(it) => {
                self.expr(&mut it.expr, Position::Value);
                self.target(TargetKind::UnitLoop, &mut it.label, &mut it.body, Position::Value);
            }
            Expr::If(it) => {
                self.expr(&mut it.cond, Position::Value);
                self.variables.declare_names_in(patterns_in(&it.cond));
                let then = if it.else_branch.is_some() { position } else { Position::Value };
                self.block(&mut it.then_branch, then);
                self.variables.truncate(outer_variables);
                it.else_branch.iter_mut().for_each(|(_, other)| self.expr(other, position));
            }
            Expr::Match(it) => {
                self.expr(&mut it.expr, Position::Value);
                for arm in &mut it.arms {
                    self.variables.declare_names_in(arm.pat.to_token_stream());
                    walk(self).visit_pat_mut(&mut arm.pat);
                    self.is_first_in_block = !self.follows_code;
                    self.branch(&mut arm.body, position);
                    // A rewritten body may no longer be a block.
                    arm.comma.get_or_insert_default();
                    self.variables.truncate(outer_variables);
                }
            }
            Expr::Return(_) | Expr::Break(_) | Expr::Continue(_) | Expr::Try(_) => self.exit(expr),
            _ => visit_mut::visit_expr_mut(walk(self), expr),
        }
        self.variables.truncate(outer_variables);
        self.in_loop_body = in_loop_body;
    }

    /// Walks the tail of a block, or the body of an arm.
    fn branch(&mut self, expr: &mut Expr, position: Position) {
        match expr {
            Expr::Macro(_) => self.macro_expr(expr, position, CallSite::Branch),
            Expr::Group(group) => self.branch(&mut group.expr, position),
            _ => self.expr(expr, position),
        }
    }

    fn macro_expr(&mut self, expr: &mut Expr, position: Position, site: CallSite) {
        let Expr::Macro(it) = expr else { return };
        self.on_attributes(&mut it.attrs);
        if let Some(code) = self.macro_call(&mut it.mac, &mut [], position, site) {
            let attrs = &it.attrs;
            *expr = Expr::Verbatim(quote!(#(#attrs)* (#code)));
        }
    }

    /// Rewrites an exit if it leaves a region.
    fn exit(&mut self, expr: &mut Expr) {
        let (attrs, rewritten) = match expr {
            Expr::Return(it) => {
                it.expr.iter_mut().for_each(|value| self.expr(value, Position::Tail));
                let value = self.exits.region_inside(0).and(it.expr.as_ref());
                (&it.attrs, value.map(|value| self.exits.return_with(value)))
            }
            Expr::Break(it) => {
                let target = self.exits.find_target(it.label.as_ref());
                let position = match target.map(|at| &self.exits.frames[at]) {
                    Some(Frame::Target(target)) => target.position,
                    _ => Position::Value,
                };
                it.expr.iter_mut().for_each(|value| self.expr(value, position));
                let target = target.filter(|&at| self.exits.region_inside(at).is_some());
                let rewritten = target.map(|at| match (&it.expr, position) {
                    // This is the function's result, so a body's error must win here too.
                    (Some(value), Position::Tail) => {
                        let (private, exit) = (self.exits.private, self.exits.return_with(value));
                        let keep_used = it.label.iter();
                        quote!({ #(if false && #private::never() { break #keep_used #private::absent(); })* #exit })
                    }
                    (Some(value), Position::Fallible) => {
                        self.exits.jump(Exit::Break(at), self.exits.observe(value))
                    }
                    (value, _) => self.exits.jump(Exit::Break(at), value.to_token_stream()),
                });
                (&it.attrs, rewritten)
            }
            Expr::Continue(it) => {
                let target = self.exits.find_target(it.label.as_ref());
                let target = target.filter(|&at| self.exits.region_inside(at).is_some());
                (
                    &it.attrs,
                    target.map(|at| self.exits.jump(Exit::Continue(at), TokenStream::new())),
                )
            }
            Expr::Try(it) => {
                self.expr(&mut it.expr, Position::Fallible);
                (&it.attrs, self.exits.must_see_errors().then(|| self.exits.try_with(&it.expr)))
            }
            _ => return,
        };
        if let Some(tokens) = rewritten {
            *expr = Expr::Verbatim(quote!(#(#attrs)* (#tokens)));
        }
    }

    /// Returns the expression that stands for the call, if it cannot be rewritten in place.
    fn macro_call(
        &mut self,
        call: &mut Macro,
        later: &mut [Stmt],
        position: Position,
        site: CallSite,
    ) -> Option<TokenStream> {
        let is_local = self.local_macros.iter().any(|name| call.path.is_ident(name));
        if !is_local
            && self.exits.must_see_errors()
            && let Some(mut bail) = Bail::parse(call, site)
        {
            bail.take_followers(later);
            return Some(self.bail(bail));
        }
        let Some(arms) = select_arms(call).filter(|_| self.is_async) else {
            if may_hide_an_exit(call) {
                self.exits.note_opaque_macro();
            }
            return None;
        };
        call.tokens = TokenStream::new();
        let outer_variables = self.variables.len();
        for Arm { head, mut handler } in arms {
            if may_exit(&head) {
                self.exits.note_opaque_macro();
            }
            self.variables.declare_names_in(head.clone());
            self.branch(&mut handler, position);
            self.variables.truncate(outer_variables);
            call.tokens.extend(quote!(#head => #handler,));
        }
        None
    }

    fn bail(&mut self, mut bail: Bail) -> TokenStream {
        // The borrow checker sees a forwarded `continue` even if the macro has none. So no outer
        // variable may have been moved on the way here.
        let has_moved_nothing = (self.is_first_in_block && !self.variables.ends_with_a_pattern())
            || (self.in_loop_body && bail.is_ensure());
        let cannot_move = |&at: &usize| {
            matches!(self.exits.frames[at], Frame::Target(Target { may_move: false, .. }))
        };
        let target = self.exits.find_target(None).filter(cannot_move);
        let target = target
            .filter(|_| has_moved_nothing && bail.may_continue() && self.forwarded < MAX_FORWARDED);
        self.forwarded += usize::from(target.is_some());
        if target.is_some() && bail.may_run_in_place() {
            self.exits.note_opaque_macro();
        }
        bail.condition.iter_mut().for_each(|condition| self.expr(condition, Position::Value));
        self.exits.bail(bail, target)
    }

    /// Walks the body of something that `break` can leave.
    fn target(
        &mut self,
        kind: TargetKind,
        label: &mut Option<Label>,
        body: &mut Block,
        position: Position,
    ) {
        let name = label.as_ref().map(|label| label.name.clone());
        let may_move = has_word(&body.to_token_stream(), &["break", "return"])
            || Effects::of_block(body).assigns;
        self.exits.frames.push(Frame::Target(Target { kind, label: name, position, may_move }));
        self.in_loop_body = kind != TargetKind::Block;
        self.block(body, if kind == TargetKind::Block { position } else { Position::Value });
        if let Some(Frame::Target(Target { label: Some(name), .. })) = self.exits.frames.pop() {
            label.get_or_insert(Label { name, colon_token: Default::default() });
        }
    }
}

impl Visitor for Walker<'_> {
    fn on_expr(&mut self, expr: &mut Expr) -> Recurse {
        self.expr(expr, Position::Value);
        Recurse::No
    }

    fn on_block(&mut self, block: &mut Block) -> Recurse {
        self.block(block, Position::Value);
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

    fn on_macro(&mut self, _: &mut Macro) -> Recurse {
        // A call in a pattern or a type has no exits.
        Recurse::No
    }
}

/// Whether a statement could be removed by `cfg`, or expand to nothing.
fn may_vanish(stmt: &Stmt) -> bool {
    matches!(stmt, Stmt::Macro(call) if call.semi_token.is_none()) || has_attributes(stmt)
}

/// The patterns of the `let`s in a condition.
fn patterns_in(condition: &Expr) -> TokenStream {
    match condition {
        Expr::Let(it) => it.pat.to_token_stream(),
        Expr::Binary(it) => [&it.left, &it.right].into_iter().map(|it| patterns_in(it)).collect(),
        Expr::Group(it) => patterns_in(&it.expr),
        _ => TokenStream::new(),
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
