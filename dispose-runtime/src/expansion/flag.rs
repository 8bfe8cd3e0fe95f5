//! How generated code moves an owner's flag through its states.

use crate::engine::flag::{Conditions, DisposeFlag, State};
use crate::engine::run::Run;

impl Run {
    /// Starts releasing the fields. Returns the conditions that are already known.
    #[inline(always)]
    pub fn start_fields(&mut self, flag: &mut DisposeFlag) -> Conditions {
        self.attempt = flag.attempt();
        flag.start()
    }

    /// Replaces `start_fields` and [`finish`] where there is nothing to record between them.
    #[inline(always)]
    pub fn mark_disposed(&mut self, flag: &mut DisposeFlag) {
        self.attempt = flag.attempt();
        flag.finish_at_once();
    }

    /// Records in a flag that has just finished whether a held lock has kept a field undisposed.
    #[inline(always)]
    pub fn record_locks(&self, flag: &mut DisposeFlag) {
        if self.has_skipped_lock {
            flag.record_skipped_lock();
        }
    }
}

/// Records the `value` of the `nth` condition, and returns it.
#[inline]
pub fn record_condition(
    flag: &mut DisposeFlag,
    conditions: &mut Conditions,
    nth: u32,
    value: bool,
) -> bool {
    flag.record_condition(conditions, nth, value);
    value
}

/// Returns whether the `post` hooks are still to run.
#[inline]
pub fn enter_post(flag: &mut DisposeFlag) -> bool {
    flag.enter_post()
}

/// Records that the disposal has finished.
#[inline(always)]
pub fn finish(flag: &mut DisposeFlag, conditions: Conditions) {
    flag.finish(conditions);
}

/// Whether a disposal has finished, so that no hook is left to run.
#[inline(always)]
pub fn is_finished(flag: &DisposeFlag) -> bool {
    flag.is_finished()
}

/// The owner, while its `pre` hooks run. However they end, it counts as disposed afterwards.
#[derive(Debug)]
#[doc(hidden)]
pub struct Pre<'a, O: ?Sized, F: Fn(&mut O) -> &mut DisposeFlag> {
    owner: &'a mut O,
    flag: F,
}

impl<'a, O: ?Sized, F: Fn(&mut O) -> &mut DisposeFlag> Pre<'a, O, F> {
    /// Returns `None` for a `dispose` that is called from within a hook.
    #[inline]
    pub fn new(owner: &'a mut O, flag: F) -> Option<Self> {
        if flag(owner).state() == State::InPre { None } else { Some(Self { owner, flag }) }
    }

    /// Returns whether the hooks are still to run.
    pub fn enter(&mut self) -> bool {
        (self.flag)(self.owner).enter_pre()
    }

    #[inline(always)]
    pub fn owner(&mut self) -> &mut O {
        self.owner
    }
}

impl<O: ?Sized, F: Fn(&mut O) -> &mut DisposeFlag> Drop for Pre<'_, O, F> {
    #[inline]
    fn drop(&mut self) {
        let flag = (self.flag)(self.owner);
        // A hook that has called `disarm` can still be cancelled.
        if matches!(flag.state(), State::InPre | State::Disarmed) {
            flag.start();
        }
    }
}
