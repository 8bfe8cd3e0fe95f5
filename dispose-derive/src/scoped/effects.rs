//! What some code does that would matter if it ran in an async block.

use syn::visit_mut::VisitMut;
use syn::{BinOp, Block, Expr, ExprBinary, ExprLit, Lit, Macro};

use super::macros::{has_word, is_opaque};
use crate::visit::{Recurse, Visitor, walk};

#[derive(Clone, Copy, Default)]
pub(super) struct Effects {
    pub(super) awaits: bool,
    /// Whether a part that could move a value may not run. An async block would own it all the same.
    pub(super) branches: bool,
    /// Whether it does more than compare variables and compute with numbers, and so could move one.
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
        self.may_move |= match expr {
            Expr::Binary(binary) => may_move_an_operand(binary),
            Expr::Field(_) | Expr::Lit(_) | Expr::Paren(_) | Expr::Path(_) | Expr::Unary(_) => {
                false
            }
            _ => true,
        };
        match expr {
            // These capture the same wherever they are written.
            Expr::Closure(_) | Expr::Async(_) => return Recurse::No,
            Expr::Await(_) => self.awaits = true,
            Expr::Assign(_) => self.assigns = true,
            Expr::Binary(ExprBinary { op: BinOp::And(_) | BinOp::Or(_), right, .. }) => {
                self.branches |= Self::of([&**right]).may_move;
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

fn may_move_an_operand(binary: &ExprBinary) -> bool {
    use BinOp::{And, Eq, Ge, Gt, Le, Lt, Ne, Or};

    let is_number = |expr: &Expr| matches!(expr, Expr::Lit(ExprLit { lit: Lit::Int(_), .. }));
    !matches!(binary.op, And(_) | Or(_) | Eq(_) | Ne(_) | Lt(_) | Le(_) | Gt(_) | Ge(_))
        && !is_number(&binary.left)
        && !is_number(&binary.right)
}
