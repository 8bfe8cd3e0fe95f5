//! Guards, scopes and the outputs of callbacks, under every combination of faults. The `model` test
//! covers owners, holders and handles.

use dispose_core::testing::{Fake, FakeLog, assert_no_leaks};
use dispose_core::{DisposeStack, LocalDisposeStack, Using, prelude::*, using};

use crate::support::model::{
    BODY, Delivery, Fault, Step, TRIGGERS, Trigger, assert_released, body, without_the_bodys_error,
};
use crate::support::panic_quietly;

/// Owns two values and lets them go the given way, the second first.
type Vehicle = fn(Fake, Fake, Trigger) -> Result<(), DisposeError>;

/// Each with the paths of its two values.
const VEHICLES: [(Vehicle, [&str; 2]); 5] = [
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

fn by_guard(a: Fake, b: Fake, trigger: Trigger) -> Result<(), DisposeError> {
    end(Using::new((a, b)), trigger, Using::close)
}

fn by_using(a: Fake, b: Fake, trigger: Trigger) -> Result<(), DisposeError> {
    without_the_bodys_error(using((a, b), |_| body(trigger)))
}

fn by_scope(a: Fake, b: Fake, trigger: Trigger) -> Result<(), DisposeError> {
    #[scoped]
    fn by_scope(a: Fake, b: Fake, trigger: Trigger) -> Result<(), Option<DisposeError>> {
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

fn by_stack(a: Fake, b: Fake, trigger: Trigger) -> Result<(), DisposeError> {
    let mut stack = DisposeStack::new();
    stack.push(a)?;
    stack.defer(|| b)?;
    end(stack, trigger, dispose_twice)
}

fn by_local_stack(a: Fake, b: Fake, trigger: Trigger) -> Result<(), DisposeError> {
    let mut stack = LocalDisposeStack::new();
    stack.defer(|| a)?;
    stack.push(b)?;
    end(stack, trigger, dispose_twice)
}

#[test]
fn each_value_is_released_once_and_each_failure_is_delivered_once() {
    for (vehicle, paths) in VEHICLES {
        for (faults, trigger) in
            Fault::combinations::<2>().flat_map(|it| TRIGGERS.map(|way| (it, way)))
        {
            let (log, case) = (FakeLog::new(), format!("{paths:?}, {faults:?}, {trigger:?}"));
            let steps = [1, 0].map(|at| Step {
                path: paths[at].into(),
                name: format!("r{at}"),
                fault: faults[at],
            });
            let [b, a] = steps.each_ref().map(|step| step.fault.fake(&log, &step.name));
            let delivery = assert_no_leaks(|| Delivery::by(|| vehicle(a, b, trigger)));
            assert_eq!(delivery, Delivery::expected(&steps, trigger), "{case}");
            assert_released(&log, &steps, &case);
        }
    }
}
