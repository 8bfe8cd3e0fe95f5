//! Finds the user's return type and body in a method that `#[async_trait]` has rewritten.

use syn::visit_mut::VisitMut;
use syn::{AssocType, Block, Expr, Signature, Stmt, Type};

use crate::visit::{Recurse, Visitor, walk};

/// The return type as the user wrote it, if the method has been rewritten.
pub(crate) fn output(sig: &Signature) -> Option<Type> {
    struct FirstBinding(Option<Type>);

    impl Visitor for FirstBinding {
        fn on_binding(&mut self, binding: &mut AssocType) -> Recurse {
            self.0.get_or_insert_with(|| binding.ty.clone());
            Recurse::No
        }
    }

    sig.generics.lifetimes().find(|param| param.lifetime.ident == "async_trait")?;
    let mut output = FirstBinding(None);
    walk(&mut output).visit_return_type_mut(&mut sig.output.clone());
    output.0
}

/// The user's block in `{ Box::pin(async move { ..; let __ret: R = { .. }; __ret }) }`, or else
/// the whole body.
pub(crate) fn body(whole: &mut Block) -> &mut Block {
    fn find(block: &mut Block) -> Option<&mut Block> {
        let next = match &mut block.stmts[..] {
            [Stmt::Expr(Expr::Call(pin), None)] => pin.args.first_mut()?,
            // `#[guarded]` wraps the body in a `match`.
            [Stmt::Expr(Expr::Match(guard), None)] => &mut *guard.arms.first_mut()?.body,
            [.., Stmt::Local(result), _] => {
                let Expr::Block(body) = &mut *result.init.as_mut()?.expr else { return None };
                return Some(&mut body.block);
            }
            _ => return None,
        };
        match next {
            Expr::Async(inner) => find(&mut inner.block),
            Expr::Block(inner) => find(&mut inner.block),
            _ => None,
        }
    }

    // `find` is called twice because the borrow checker cannot see that a `None` borrows nothing.
    if find(whole).is_some() { find(whole).expect("it was just found") } else { whole }
}
