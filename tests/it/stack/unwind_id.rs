//! What the runtime's `stack/unwind_id.rs` assumes, and what happens when that does not hold.

use std::thread;

use dispose_core::testing::FakeLog;
use dispose_core::{DisposeStack, prelude::*};

use crate::support::unwinding::while_unwinding;
use crate::support::work::Work;

/// Creates a stack in one unwinding, calls `between`, and passes the stack to `end` in another.
fn across_two_unwindings(between: fn(), end: fn(DisposeStack<'static>)) -> Vec<String> {
    let log = FakeLog::new();
    let stack = while_unwinding(|| DisposeStack::begin(&log));
    between();
    while_unwinding(|| end(stack));
    log.released()
}

fn dispose(mut stack: DisposeStack<'_>) {
    drop(stack.dispose());
}

#[test]
fn a_thread_is_panicking_in_destructors_and_not_once_the_panic_is_caught() {
    assert!(while_unwinding(thread::panicking));
    assert!(!thread::panicking());
}

#[test]
fn an_outcome_callback_on_any_stack_separates_two_unwindings() {
    let between = || DisposeStack::new().on_error(|| ()).unwrap();
    assert_eq!(across_two_unwindings(between, dispose), ["rollback"]);
}

#[test]
fn two_unwindings_with_no_outcome_callback_between_them_count_as_one() {
    assert_eq!(across_two_unwindings(|| (), dispose), ["commit"]);
}

#[test]
fn a_drop_or_a_stated_failure_rolls_back_even_if_two_unwindings_count_as_one() {
    let fail = |mut stack: DisposeStack<'_>| {
        stack.dispose_after(Err::<(), _>(DisposeError::new("failed"))).unwrap_err();
    };
    assert_eq!(across_two_unwindings(|| (), drop), ["rollback"]);
    assert_eq!(across_two_unwindings(|| (), fail), ["rollback"]);
}
