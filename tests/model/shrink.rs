//! Makes a failing case smaller, until no single change leaves it failing.

use crate::case::*;
use crate::shapes::EMBEDDED;

pub fn shrink(mut case: Case, fails: impl Fn(&Case) -> bool) -> Case {
    while let Some(smaller) = smaller_cases(&case).into_iter().find(&fails) {
        case = smaller;
    }
    case
}

/// Returns copies of `value`, each with one of `changes` that makes a difference to it.
fn changed<T: Clone + std::fmt::Debug>(value: &T, changes: &[fn(&mut T)]) -> Vec<T> {
    let copies = changes.iter().map(|change| with(value, change));
    copies.filter(|copy| format!("{copy:?}") != format!("{value:?}")).collect()
}

fn with<T: Clone>(value: &T, change: impl FnOnce(&mut T)) -> T {
    let mut copy = value.clone();
    change(&mut copy);
    copy
}

/// A step whose target has been removed is skipped, so any part can go.
fn smaller_cases(case: &Case) -> Vec<Case> {
    let steps = 0..case.steps.len() - 1;
    let mut cases: Vec<_> = steps.map(|at| with(case, |it| drop(it.steps.remove(at)))).collect();
    cases.extend(smaller_nodes(&case.root).into_iter().map(|root| with(case, |it| it.root = root)));
    for (at, step) in case.steps.iter().enumerate() {
        let steps = smaller_steps(step).into_iter();
        cases.extend(steps.map(|step| with(case, |it| it.steps[at] = step)));
    }
    cases.extend(changed(case, &[|it| it.executor = Executor::ByHand]));
    cases
}

fn smaller_steps(step: &Step) -> Vec<Step> {
    let mut steps = changed(
        step,
        &[
            |it| it.unwinding = false,
            |it| it.budget_spent = false,
            |it| it.locked = false,
            |it| it.polls -= u32::from((2..ENOUGH_POLLS).contains(&it.polls)),
            |it| match &mut it.action {
                Action::Call(call) | Action::CallOnClone(call) => *call = Call::Dispose,
                Action::End(end) => (*end, it.polls) = (End::Drop, 1),
                _ => {}
            },
        ],
    );
    if let Action::Refill(field, node) = &step.action {
        let nodes = smaller_nodes(node).into_iter();
        steps.extend(nodes.map(|node| with(step, |it| it.action = Action::Refill(field, node))));
    }
    steps
}

fn smaller_nodes(node: &Node) -> Vec<Node> {
    let mut nodes = Vec::new();
    for (at, (field, child)) in node.children.iter().enumerate() {
        if !field.is(EMBEDDED) {
            nodes.push(with(node, |it| drop(it.children.remove(at))));
        }
        let mut replacements = smaller_nodes(child);
        child.walk(&mut |_, _, below| {
            replacements.extend(field.holds.contains(&below.kind).then(|| below.clone()));
        });
        nodes.extend(replacements.into_iter().map(|new| with(node, |it| it.children[at].1 = new)));
    }
    let settings = changed(
        &node.settings,
        &[
            |it| it.fault = Fault::None,
            |it| it.post_fault = Fault::None,
            |it| it.yields = it.yields.min(4).saturating_sub(1),
            |it| it.extra_lanes = 0,
            |it| it.expired = false,
            |it| it.poisoned = false,
            |it| it.disarms = false,
        ],
    );
    nodes.extend(settings.into_iter().map(|settings| with(node, |it| it.settings = settings)));
    nodes
}
