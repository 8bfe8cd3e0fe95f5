//! Syntax tree traversal.
//!
//! Each implementation of `VisitMut` instantiates syn's whole traversal again, which slows every
//! user's first build. So there is only one, and it dispatches through `dyn Visitor`.

use syn::visit_mut::{self, VisitMut};
use syn::{AssocType, Attribute, Block, Expr, Item, Local, Macro, Type};

/// Whether the traversal visits the children of the current node.
#[derive(PartialEq, Eq)]
pub(crate) enum Recurse {
    Yes,
    No,
}

macro_rules! visitor {
    ($($method:ident($node:ty) for $visit:ident;)*) => {
        pub(crate) trait Visitor {
            $(fn $method(&mut self, _: &mut $node) -> Recurse {
                Recurse::Yes
            })*

            fn on_attributes(&mut self, _: &mut Vec<Attribute>) {}
        }

        impl VisitMut for dyn Visitor + '_ {
            $(fn $visit(&mut self, node: &mut $node) {
                if self.$method(node) == Recurse::Yes {
                    visit_mut::$visit(self, node);
                }
            })*

            fn visit_attributes_mut(&mut self, attrs: &mut Vec<Attribute>) {
                self.on_attributes(attrs);
            }

            /// Nested items are skipped, because they are not part of the enclosing body.
            fn visit_item_mut(&mut self, _: &mut Item) {}
        }
    };
}
visitor! {
    on_binding(AssocType) for visit_assoc_type_mut;
    on_block(Block) for visit_block_mut;
    on_expr(Expr) for visit_expr_mut;
    on_local(Local) for visit_local_mut;
    on_macro(Macro) for visit_macro_mut;
    on_type(Type) for visit_type_mut;
}

/// Coerces `visitor` to the trait object that implements `VisitMut`.
pub(crate) fn walk<'a>(visitor: &'a mut (dyn Visitor + 'a)) -> &'a mut (dyn Visitor + 'a) {
    visitor
}
