//! How a region uses one earlier variable, as far as its syntax shows.

use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::ext::IdentExt;
use syn::visit_mut::{self, VisitMut};
use syn::{Block, Expr, Local, Macro, Pat, Stmt, UnOp};

use crate::tokens::{has_attributes, located_at};
use crate::visit::{Recurse, Visitor, walk};

/// The uses of one variable whose meaning is clear. Each is rewritten to go through a `Lent`.
pub(super) struct Uses<'a> {
    name: &'a Ident,
    private: &'a TokenStream,
    /// How many tokens of that name have been accounted for.
    pub(super) seen: usize,
    /// How many of those `cfg` could remove.
    pub(super) under_cfg: usize,
    moves: usize,
    /// Whether it is given to `drop`, which shows that it is neither copied nor reborrowed.
    pub(super) is_dropped: bool,
    pub(super) is_borrowed: bool,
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
    pub(super) fn rewrite(block: &mut Block, name: &'a Ident, private: &'a TokenStream) -> Self {
        let mut uses = Self {
            name,
            private,
            seen: 0,
            under_cfg: 0,
            is_borrowed: false,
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

    pub(super) fn may_move(&self) -> bool {
        self.moves > 0 || !self.undecided.is_empty()
    }

    pub(super) fn can_borrow(&self, may_be_reborrowed: bool) -> bool {
        self.moves > 0
            && self.undecided.is_empty()
            && (self.is_dropped || !self.may_be_reused && !may_be_reborrowed)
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
        // The tuple keeps the expected type from reaching the call, so the value can be coerced.
        let taken = quote!((#private::Lent::take(#name),).0);
        *expr = Expr::Verbatim(located_at(&taken, name.span()));
        true
    }

    fn in_place(&mut self, expr: &mut Expr, may_move: bool) {
        let Some(name) = self.found(expr) else { return };
        self.is_borrowed = true;
        self.undecided.extend(may_move.then(|| self.branch.clone()));
        *expr = Expr::Verbatim(located_at(&quote!((*#name)), name.span()));
    }

    fn in_branch(&mut self, visit: impl FnOnce(&mut Self)) {
        self.branches += 1;
        self.branch.push(self.branches);
        visit(self);
        self.branch.pop();
    }

    /// Visits a statement or an arm. One that has attributes may not be compiled.
    fn maybe_under_cfg(&mut self, may_vanish: bool, visit: impl FnOnce(&mut Self)) {
        if !may_vanish {
            return visit(self);
        }
        let (seen, under_cfg) = (self.seen, self.under_cfg);
        self.in_branch(visit);
        self.under_cfg = under_cfg + self.seen - seen;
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
                    let body = |uses: &mut Self| walk(uses).visit_expr_mut(&mut arm.body);
                    self.maybe_under_cfg(!arm.attrs.is_empty(), |uses| uses.in_branch(body));
                }
                return Recurse::No;
            }
            Expr::Struct(it) => {
                for field in it.fields.iter_mut().filter(|field| field.attrs.is_empty()) {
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
        let each = |uses: &mut Self, stmt: &mut Stmt| {
            uses.maybe_under_cfg(has_attributes(stmt), |uses| walk(uses).visit_stmt_mut(stmt));
        };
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

fn is_drop(function: &Expr) -> bool {
    let Expr::Path(it) = function else { return false };
    let mut names = it.path.segments.iter().rev().map(|segment| &segment.ident);
    names.next().is_some_and(|it| it == "drop") && names.next().is_none_or(|it| it == "mem")
}

pub(super) fn names(tokens: TokenStream, name: &Ident) -> bool {
    count(tokens, name) > 0
}

/// How often `tokens` could refer to the variable `name`. A format string counts, a field does not.
pub(super) fn count(tokens: TokenStream, name: &Ident) -> usize {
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
