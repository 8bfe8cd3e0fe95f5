//! Computes the release order: reverse declaration order, adjusted by `before`.

use syn::spanned::Spanned;

use super::model::{Field, Role, Variant, name_of};
use crate::errors::Errors;
use crate::keys;

/// Returns the indices of the owned fields in release order, or an empty list after an error.
pub(super) fn release_order(variant: &Variant<'_>, errors: &mut Errors) -> Vec<usize> {
    let earlier = errors.count();
    let mut sort = TopoSort {
        fields: &variant.fields,
        predecessors: predecessors(variant, errors),
        done: vec![false; variant.fields.len()],
        path: Vec::new(),
        order: Vec::new(),
    };
    for (index, field) in variant.fields.iter().enumerate().rev() {
        if field.owned().is_some() {
            sort.visit(index, errors);
        }
    }
    let unknown = variant.fields.iter().any(|field| matches!(field.role, Role::Invalid));
    if unknown || errors.count() > earlier { Vec::new() } else { sort.order }
}

/// Returns, for each field, the fields that must be released before it, last declared first.
fn predecessors(variant: &Variant<'_>, errors: &mut Errors) -> Vec<Vec<usize>> {
    let mut predecessors = vec![Vec::new(); variant.fields.len()];
    for (index, field) in variant.fields.iter().enumerate() {
        let earlier = errors.count();
        for before in field.owned().into_iter().flat_map(|owned| &owned.before) {
            let (name, span) = (name_of(&before.value.0), before.value.0.span());
            let Some(target) = variant.position(&name) else {
                let others = variant
                    .fields
                    .iter()
                    .filter(|it| it.owned().is_some() && it.name != field.name);
                let valid: Vec<&str> = others.map(|other| &*other.name).collect();
                errors.add(
                    span,
                    format!("`before` names an {}", keys::unknown("field", &name, &valid)),
                );
                continue;
            };
            match variant.fields[target].role {
                Role::Owned(_) if predecessors[target].contains(&index) => {
                    errors.add(span, format!("`before = {name}` is given twice: keep one"));
                }
                Role::Owned(_) => predecessors[target].insert(0, index),
                Role::Invalid => {}
                _ => errors.add(
                    span,
                    format!(
                        "`{name}` is not owned, so it has no place in the release order: \
                         mark it `#[owned]`, or remove this `before`"
                    ),
                ),
            }
        }
        errors.limit_since(earlier);
    }
    predecessors
}

struct TopoSort<'a> {
    fields: &'a [Field<'a>],
    predecessors: Vec<Vec<usize>>,
    done: Vec<bool>,
    /// The fields on the current search path. Reaching one of them again means that there is a
    /// cycle.
    path: Vec<usize>,
    order: Vec<usize>,
}

impl TopoSort<'_> {
    fn visit(&mut self, index: usize, errors: &mut Errors) {
        if self.done[index] {
            return;
        }
        if let Some(start) = self.path.iter().position(|&waiting| waiting == index) {
            let members = self.path[start..].iter().rev();
            let members: String =
                members.map(|&it| format!(" before `{}`", self.fields[it].name)).collect();
            let field = &self.fields[index];
            let message =
                format!("`before` makes a cycle, `{}`{members}: remove one of them", field.name);
            return errors.add(field.span, message);
        }
        self.path.push(index);
        for first in std::mem::take(&mut self.predecessors[index]) {
            self.visit(first, errors);
        }
        self.path.pop();
        self.done[index] = true;
        self.order.push(index);
    }
}
