//! How a region uses one earlier variable, as far as its syntax shows.

use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, quote};
use syn::ext::IdentExt;
use syn::parse::{ParseStream, Parser};
use syn::visit_mut::{self, VisitMut};
use syn::{Attribute, Block, Expr, Local, Macro, Pat, Stmt, UnOp};

use super::mentions::Mentions;
use crate::tokens::{has_attributes, located_at};
use crate::visit::{Recurse, Visitor, walk};

/// The uses of one variable whose meaning is clear. Each is rewritten to go through a `Lent`.
pub(super) struct Uses<'a> {
    name: &'a Ident,
    private: &'a TokenStream,
    /// How many tokens of that name have been accounted for.
    pub(super) seen: usize,
    /// The predicates of each `cfg` around the current place, and of those around each use.
    cfgs: Vec<TokenStream>,
    cfgs_of_uses: Vec<Vec<TokenStream>>,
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
    pub(super) fn rewrite(stmts: &mut [Stmt], name: &'a Ident, private: &'a TokenStream) -> Self {
        let mut uses = Self {
            name,
            private,
            seen: 0,
            cfgs: Vec::new(),
            cfgs_of_uses: Vec::new(),
            is_borrowed: false,
            moves: 0,
            is_dropped: false,
            may_be_reused: false,
            branch: Vec::new(),
            branches: 0,
            loops: 0,
            undecided: Vec::new(),
        };
        uses.statements(stmts);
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

    /// Returns the attribute that removes the loan if `cfg` removes every use. The variable may then
    /// have been moved before the region.
    pub(super) fn cfg(&self) -> Option<TokenStream> {
        let each = self.cfgs_of_uses.iter().map(|cfgs| quote!(all(#(#cfgs),*)));
        let may_all_vanish = self.cfgs_of_uses.iter().all(|cfgs| !cfgs.is_empty());
        may_all_vanish.then(|| quote!(#[cfg(any(#(#each),*))]))
    }

    fn is_variable(&self, expr: &Expr) -> bool {
        matches!(expr, Expr::Path(path) if path.attrs.is_empty() && path.path.is_ident(self.name))
    }

    fn is_named_in(&self, tokens: TokenStream) -> bool {
        Mentions::of(tokens).count(&self.name.unraw().to_string()) > 0
    }

    /// Returns the user's own token if `expr` is the variable, and counts the use.
    fn found(&mut self, expr: &Expr) -> Option<Ident> {
        let Expr::Path(path) = expr else { return None };
        let name = path.path.get_ident().filter(|_| self.is_variable(expr))?;
        self.seen += 1;
        self.cfgs_of_uses.push(self.cfgs.clone());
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

    fn statements(&mut self, stmts: &mut [Stmt]) {
        let each = |uses: &mut Self, stmt: &mut Stmt| {
            uses.with_attributes(&attributes(stmt), |uses| walk(uses).visit_stmt_mut(stmt));
        };
        self.in_branch(|uses| stmts.iter_mut().for_each(|stmt| each(uses, stmt)));
    }

    /// Visits a statement or an arm, which is a branch of its own if `cfg` could remove it.
    fn with_attributes(&mut self, attrs: &[Attribute], visit: impl FnOnce(&mut Self)) {
        let outer = self.cfgs.len();
        let cfgs = attrs.iter().filter(|attr| attr.path().is_ident("cfg"));
        let predicates = cfgs.filter_map(|attr| attr.parse_args::<TokenStream>().ok());
        // A predicate may end with a comma.
        self.cfgs.extend(predicates.map(|predicate| quote!(all(#predicate))));
        if self.cfgs.len() == outer {
            visit(self)
        } else {
            self.in_branch(visit)
        }
        self.cfgs.truncate(outer);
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
                    self.with_attributes(&arm.attrs, |uses| uses.in_branch(body));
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
                if self.is_variable(&it.receiver) && !self.is_named_in(it.args.to_token_stream()) {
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
        self.statements(&mut block.stmts);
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

fn attributes(stmt: &Stmt) -> Vec<Attribute> {
    let leading = |input: ParseStream<'_>| {
        let attrs = Attribute::parse_outer(input)?;
        input.parse::<TokenStream>().map(|_| attrs)
    };
    match stmt {
        Stmt::Local(local) => local.attrs.clone(),
        Stmt::Macro(call) => call.attrs.clone(),
        _ if has_attributes(stmt) => leading.parse2(stmt.to_token_stream()).unwrap_or_default(),
        _ => Vec::new(),
    }
}

fn is_drop(function: &Expr) -> bool {
    let Expr::Path(it) = function else { return false };
    let mut names = it.path.segments.iter().rev().map(|segment| &segment.ident);
    names.next().is_some_and(|it| it == "drop") && names.next().is_none_or(|it| it == "mem")
}
