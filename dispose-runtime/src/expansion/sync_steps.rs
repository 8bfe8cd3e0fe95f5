//! The steps of a derived owner.

use crate::engine::context::ReleaseContext;
use crate::engine::run::{Run, run};
use crate::engine::traits::Release;
use crate::failure::failures::Failures;
use crate::failure::path::Name;
use crate::holders::flag::DisposeFlag;
use crate::holders::{Entry, Holder};

/// The pass over the fields of the owner `name`.
#[inline(always)]
pub fn owner(name: &'static str, context: ReleaseContext, steps: impl FnMut(&mut Run)) -> Failures {
    run(context, steps).named(Some(name))
}

impl Run {
    /// `#[owned(with = ..)]`: `items` pops each item and hands it to [`Run::item`].
    #[inline(always)]
    pub fn each<Rest: Default>(&mut self, name: Name, mut items: impl FnMut(&mut Self, &mut Rest)) {
        let mut rest = Rest::default();
        self.once(name, |context| run(context, |run| items(run, &mut rest)));
    }

    /// Comes before the other ending of an item that has an `on_success`.
    #[inline]
    pub fn pass_over<K, T>(&mut self, entry: &Entry<K, T>) {
        self.record(entry.at, self.context.passed_over());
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
                Failures::NONE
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
        self.once(name, |context| hook(owner).__release(context));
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
        (self.flag)(self.owner).__begin();
    }
}

/// Calls a `with` expression. The item comes first, so that a closure's argument is inferred.
#[inline]
pub fn call<T, R>(item: T, end: impl FnOnce(T) -> R) -> R {
    end(item)
}

#[inline]
#[doc(hidden)]
pub fn pop<H: Holder>(holder: &mut H, rest: &mut H::Rest) -> Option<Entry<H::Key, H::Item>> {
    holder.pop(rest)
}
