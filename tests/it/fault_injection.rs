//! The six promises, under every combination of faults and through every kind of owner.

use dispose_core::testing::{Fake, FakeLog, assert_no_leaks};
use dispose_core::{DisposeStack, LocalDisposeStack, Using, prelude::*, using};

use crate::support::child::in_child;
use crate::support::model::{
    BODY, Delivery, Fault, Step, TRIGGERS, Trigger, assert_released, body, under,
    without_the_bodys_error,
};
use crate::support::panic_quietly;
use crate::support::tree::{Generator, Node, Owner};

/// Owns two values and lets them go the given way, the second first.
type Vehicle = fn(Node, Node, Trigger) -> Result<(), DisposeError>;

/// Each with the paths of its two values.
const VEHICLES: [(Vehicle, [&str; 2]); 6] = [
    (by_derive, ["Two.0", "Two.1"]),
    (by_guard, [".0", ".1"]),
    (by_using, [".0", ".1"]),
    (by_scope, ["by_scope.a", "by_scope.b"]),
    (by_stack, ["DisposeStack[0]", "DisposeStack[1]"]),
    (by_local_stack, ["LocalDisposeStack[0]", "LocalDisposeStack[1]"]),
];

fn end<T>(
    owner: T,
    trigger: Trigger,
    close: fn(T) -> Result<(), DisposeError>,
) -> Result<(), DisposeError> {
    match trigger {
        Trigger::Dispose => close(owner),
        Trigger::Drop => Ok(()),
        Trigger::Unwind => panic_quietly(BODY),
    }
}

fn dispose_twice<T: Disposable>(mut owner: T) -> Result<(), DisposeError> {
    let first = owner.dispose();
    owner.dispose().unwrap();
    first
}

fn by_derive(a: Node, b: Node, trigger: Trigger) -> Result<(), DisposeError> {
    #[derive(Disposable)]
    struct Two(#[owned] Node, #[owned] Node, DisposeFlag);

    end(Two(a, b, DisposeFlag::new()), trigger, dispose_twice)
}

fn by_guard(a: Node, b: Node, trigger: Trigger) -> Result<(), DisposeError> {
    end(Using::new((a, b)), trigger, Using::close)
}

fn by_using(a: Node, b: Node, trigger: Trigger) -> Result<(), DisposeError> {
    without_the_bodys_error(using((a, b), |_| body(trigger)))
}

fn by_scope(a: Node, b: Node, trigger: Trigger) -> Result<(), DisposeError> {
    #[scoped]
    fn by_scope(a: Node, b: Node, trigger: Trigger) -> Result<(), Option<DisposeError>> {
        #[owned]
        let a = a;
        #[owned]
        let b = b;
        let _both_in_use = (a, b);
        body(trigger)?;
        Ok(())
    }

    without_the_bodys_error(by_scope(a, b, trigger))
}

fn by_stack(a: Node, b: Node, trigger: Trigger) -> Result<(), DisposeError> {
    let mut stack = DisposeStack::new();
    stack.push(a)?;
    stack.defer(|| b)?;
    end(stack, trigger, dispose_twice)
}

fn by_local_stack(a: Node, b: Node, trigger: Trigger) -> Result<(), DisposeError> {
    let mut stack = LocalDisposeStack::new();
    stack.defer(|| a)?;
    stack.push(b)?;
    end(stack, trigger, dispose_twice)
}

/// Releases the result of `make` through every container and with every trigger. `make` receives
/// the two paths.
fn check(case: &str, make: impl Fn([&str; 2]) -> (Node, Node, FakeLog, Vec<Step>)) {
    for (vehicle, paths) in VEHICLES {
        for trigger in TRIGGERS {
            let case = format!("{case}, {paths:?}, {trigger:?}");
            assert_no_leaks(|| {
                let (a, b, log, steps) = make(paths);
                assert_eq!(
                    Delivery::by(|| vehicle(a, b, trigger)),
                    Delivery::expected(&steps, trigger),
                    "{case}"
                );
                assert_released(&log, &steps, &case);
            });
        }
    }
}

#[test]
fn every_combination_of_faults_in_a_nested_owner_keeps_the_promises() {
    const PATHS: [&str; 7] = [
        ".Owner.0.pre()",
        ".Owner.0.third.Owner.0.pre()",
        ".Owner.0.third.Owner.0.first.With.0[0]",
        ".Owner.0.third.Owner.0.post()",
        ".Owner.0.second.Leaf.0",
        ".Owner.0.post()",
        ".Leaf.0",
    ];

    fn owner(first: Node, second: Node, third: Node, hooks: Vec<Fake>) -> Node {
        Node::Owner(Box::new(Owner { first, second, third, hooks, disposed: DisposeFlag::new() }))
    }

    in_child(|| {
        for faults in Fault::combinations::<7>() {
            check(&format!("{faults:?}"), |[path_a, path_b]| {
                let log = FakeLog::new();
                let step = |at: usize| Step {
                    path: PATHS[at].to_owned(),
                    name: format!("r{at}"),
                    fault: faults[at],
                };
                let steps: [Step; 7] = std::array::from_fn(step);
                let [pre, inner_pre, item, inner_post, leaf, post, last] =
                    steps.each_ref().map(|step| step.fault.fake(&log, &step.name));

                let inner_hooks = vec![inner_pre, inner_post];
                let inner = owner(Node::With(vec![item]), Node::Empty, Node::Empty, inner_hooks);
                let b = owner(Node::Empty, Node::Leaf(leaf.into()), inner, vec![pre, post]);
                let steps = [under(path_b, &steps[..6]), under(path_a, &steps[6..])].concat();
                (Node::Leaf(last.into()), b, log, steps)
            });
        }
    });
}

#[test]
fn random_trees_keep_the_promises() {
    in_child(|| {
        for seed in 0..400 {
            check(&format!("seed {seed}"), |[path_a, path_b]| {
                let mut generator = Generator::new(seed);
                let b = generator.node(path_b, 4);
                (generator.node(path_a, 4), b, generator.log, generator.steps)
            });
        }
    });
}
