//! The steps of a derived owner.

use crate::holder::{Entry, Holder};
use crate::outcome::Outcome;
use crate::path::Name;
use crate::run::{Mode, Run, run};
use crate::{DisposeFlag, Guarded, Release};

/// The pass over the fields of the owner `name`.
#[inline(always)]
pub fn owner(name: &'static str, mode: Mode, steps: impl FnMut(&mut Run)) -> Outcome {
    run(mode, steps).named(Some(name))
}

impl Run {
    /// `#[owned(with = ..)]`: `items` pops each item and hands it to [`Run::item`].
    #[inline(always)]
    pub fn each<Rest: Default>(&mut self, name: Name, mut items: impl FnMut(&mut Self, &mut Rest)) {
        let mut rest = Rest::default();
        self.once(name, |mode| run(mode, |run| items(run, &mut rest)));
    }

    /// `#[owned(when = ..)]`: a condition that panics does not hold.
    #[inline]
    pub fn when(
        &mut self,
        name: Name,
        decided: Option<bool>,
        condition: impl FnOnce() -> bool,
    ) -> bool {
        decided.unwrap_or_else(|| {
            let mut holds = false;
            self.once(name, |_| {
                holds = condition();
                Outcome::OK
            });
            holds
        })
    }

    /// `pre` or `post`
    #[inline]
    pub fn hook<'a, O: ?Sized, R: Release>(
        &mut self,
        name: Name,
        owner: &'a mut O,
        hook: impl FnOnce(&'a mut O) -> R,
    ) {
        self.once(name, |mode| hook(owner).__release(mode));
    }
}

/// The owner, while its `pre` hooks run. However they end, it is disposed afterwards.
#[derive(Debug)]
#[doc(hidden)]
pub struct Pre<'a, O: ?Sized, F: Fn(&mut O) -> &mut DisposeFlag> {
    owner: &'a mut O,
    flag: F,
}

impl<'a, O: ?Sized, F: Fn(&mut O) -> &mut DisposeFlag> Pre<'a, O, F> {
    /// Gives `None` to a `dispose` that is called from within a hook.
    #[inline]
    pub fn new(owner: &'a mut O, flag: F) -> Option<Self> {
        if flag(owner).is_in_pre() { None } else { Some(Self { owner, flag }) }
    }

    #[inline]
    pub fn is_due(&mut self) -> bool {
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
        (self.flag)(self.owner).ensure_set();
    }
}

#[inline]
#[doc(hidden)]
pub fn pop<H: Holder>(holder: &mut H, rest: &mut H::Rest) -> Option<Entry<H::Key, H::Item>> {
    holder.pop(rest)
}

/// Calls a `with` expression. The item comes first, so that a closure's argument is inferred.
#[inline]
pub fn call<T, R>(item: T, end: impl FnOnce(T) -> R) -> R {
    end(item)
}

/// Sets the flag of an owner without `when` or `post`.
#[inline]
pub fn set(flag: &mut DisposeFlag) {
    flag.set();
}

/// Sets the flag of an owner that has more to remember.
#[inline]
pub fn begin(flag: &mut DisposeFlag) {
    flag.ensure_set();
}

#[inline]
#[doc(hidden)]
pub fn is_set(flag: &DisposeFlag) -> bool {
    flag.is_disposed()
}

#[inline]
#[doc(hidden)]
pub fn verdict(flag: &DisposeFlag, nth: u32) -> Option<bool> {
    flag.verdict(nth)
}

#[inline]
#[doc(hidden)]
pub fn decide(verdict: bool, flag: &mut DisposeFlag, nth: u32) -> bool {
    flag.record(nth, verdict);
    verdict
}

#[inline]
#[doc(hidden)]
pub fn enter_post(flag: &mut DisposeFlag) -> bool {
    flag.enter_post()
}
