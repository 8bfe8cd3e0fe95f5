//! What some code does that would matter if it ran in an async block.

use syn::visit_mut::VisitMut;
use syn::{BinOp, Block, Expr, Macro};

use super::macros::{has_word, is_opaque};
use crate::visit::{Recurse, Visitor, walk};

#[derive(Clone, Copy, Default)]
pub(super) struct Effects {
    pub(super) awaits: bool,
    /// Whether a part of it may not run. An async block would own what that part moves all the same.
    pub(super) branches: bool,
    /// Whether it does more than compare and compute with variables, and so could move one.
    pub(super) may_move: bool,
    /// Whether it assigns, perhaps to a variable that has no value, which no block can capture.
    pub(super) assigns: bool,
    /// Whether it calls a macro that could do any of these.
    is_opaque: bool,
}

impl Effects {
    pub(super) fn of<'a>(exprs: impl IntoIterator<Item = &'a Expr>) -> Self {
        let mut effects = Self::default();
        for expr in exprs {
            walk(&mut effects).visit_expr_mut(&mut expr.clone());
        }
        effects
    }

    pub(super) fn of_block(block: &mut Block) -> Self {
        let mut effects = Self::default();
        walk(&mut effects).visit_block_mut(block);
        effects
    }

    pub(super) fn include(&mut self, other: Self) {
        self.awaits |= other.awaits;
        self.branches |= other.branches;
        self.may_move |= other.may_move;
        self.assigns |= other.assigns;
        self.is_opaque |= other.is_opaque;
    }

    pub(super) fn must_stay_in_place(&self) -> bool {
        self.assigns || self.is_opaque
    }
}

impl Visitor for Effects {
    fn on_expr(&mut self, expr: &mut Expr) -> Recurse {
        self.may_move |= !matches!(
            expr,
            Expr::Binary(_)
                | Expr::Field(_)
                | Expr::Lit(_)
                | Expr::Paren(_)
                | Expr::Path(_)
                | Expr::Unary(_)
        );
        match expr {
            // These capture the same wherever they are written.
            Expr::Closure(_) | Expr::Async(_) => return Recurse::No,
            Expr::Await(_) => self.awaits = true,
            Expr::Assign(_) => self.assigns = true,
            Expr::Binary(binary) => {
                self.branches |= matches!(binary.op, BinOp::And(_) | BinOp::Or(_))
            }
            Expr::If(_) | Expr::Match(_) | Expr::Block(_) => self.branches = true,
            _ => {}
        }
        Recurse::Yes
    }

    fn on_macro(&mut self, call: &mut Macro) -> Recurse {
        let tokens = &call.tokens;
        self.awaits |= has_word(tokens, &["await"]);
        self.is_opaque |= is_opaque(call);
        // `matches!` has a pattern, which can move a part of its value.
        self.branches |= call.path.is_ident("matches")
            || has_word(tokens, &["if", "match", "matches"])
            || ["&&", "||"].iter().any(|operator| tokens.to_string().contains(operator));
        Recurse::No
    }
}
