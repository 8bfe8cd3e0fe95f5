//! A value together with the way it is to end.

use core::time::Duration;

use super::deadline;
use crate::engine::context::ReleaseContext;
use crate::engine::run::{Run, run};
use crate::engine::traits::Release;
use crate::failure::faults::Faults;

/// How a `T` is ended: by its own [`Release`], or by any `FnOnce(T) -> impl Release`.
pub trait Ending<T> {
    fn end(self, value: T, context: ReleaseContext) -> Faults;
}

/// The default ending of a [`Using`](crate::Using): the value's own [`Release`].
#[derive(Debug)]
#[non_exhaustive]
pub struct ByRelease;

impl<T: Release> Ending<T> for ByRelease {
    #[inline]
    fn end(self, value: T, context: ReleaseContext) -> Faults {
        value.__release(context)
    }
}

impl<T, R: Release, F: FnOnce(T) -> R> Ending<T> for F {
    #[inline]
    fn end(self, value: T, context: ReleaseContext) -> Faults {
        self(value).__release(context)
    }
}

/// One ending for success, and one for anything else. For a local, whose outcome is always stated.
#[derive(Debug)]
pub(crate) struct ByOutcome<S, E>(pub(crate) S, pub(crate) E);

impl<T, S: Ending<T>, E: Ending<T>> Ending<T> for ByOutcome<S, E> {
    #[inline]
    fn end(self, value: T, context: ReleaseContext) -> Faults {
        if context.succeeded() { self.0.end(value, context) } else { self.1.end(value, context) }
    }
}

/// An ending with a limit on its time.
#[derive(Debug)]
pub(crate) struct Within<E>(pub(crate) Duration, pub(crate) E);

impl<T, E: Ending<T>> Ending<T> for Within<E> {
    fn end(self, value: T, context: ReleaseContext) -> Faults {
        deadline::within(self.0, context, |context| self.1.end(value, context))
    }
}

/// Drops the ending of a value that is handed back. A panic here must not cost the value.
#[inline]
pub(crate) fn discard_ending<Owner>(ending: impl Sized) {
    let mut run = Run::new(ReleaseContext::REQUESTED);
    run.discard(None, ending);
    run.take().report(core::any::type_name::<Owner>());
}

/// What a guard holds until it is closed.
#[derive(Debug)]
pub(crate) struct Held<T, E>(Option<(T, E)>);

impl<T, E> Held<T, E> {
    #[inline]
    pub(crate) fn new(value: T, ending: E) -> Self {
        Self(Some((value, ending)))
    }

    #[inline]
    pub(crate) fn get(&self) -> &T {
        &self.0.as_ref().expect(OPEN).0
    }

    #[inline]
    pub(crate) fn get_mut(&mut self) -> &mut T {
        &mut self.0.as_mut().expect(OPEN).0
    }

    #[inline]
    pub(crate) fn take(&mut self) -> Option<(T, E)> {
        self.0.take()
    }

    #[inline]
    pub(crate) fn keep(&mut self) -> T {
        let (value, ending) = self.take().expect(OPEN);
        discard_ending::<T>(ending);
        value
    }

    #[inline]
    pub(crate) fn end(&mut self, context: ReleaseContext) -> Faults
    where
        E: Ending<T>,
    {
        run(context, |run| {
            if let Some((value, ending)) = self.take() {
                run.step(None, |context| ending.end(value, context));
            }
        })
    }
}

pub(crate) const OPEN: &str = "a guard is not used after it is closed";
