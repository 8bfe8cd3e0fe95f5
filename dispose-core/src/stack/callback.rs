//! Callbacks as resources: releasing one calls it, if it is due.

use crate::asynchronous::run::{AsyncRun, mark_abandoned};
use crate::outcome::Outcome;
use crate::run::Mode;
use crate::traits::settled_release;
use crate::{AsyncRelease, DisposeError, Release};

/// A callback that runs after success if `SUCCESS`, and after an error if `ERROR`.
pub(super) struct Callback<F, const SUCCESS: bool, const ERROR: bool>(pub(super) F);

pub(super) type Always<F> = Callback<F, true, true>;
pub(super) type OnSuccess<F> = Callback<F, true, false>;
pub(super) type OnError<F> = Callback<F, false, true>;

impl<F, const SUCCESS: bool, const ERROR: bool> Callback<F, SUCCESS, ERROR> {
    fn is_due(mode: Mode) -> bool {
        if mode == Mode::Clean { SUCCESS } else { ERROR }
    }
}

impl<R: Release, F: FnOnce() -> R, const SUCCESS: bool, const ERROR: bool> Release
    for Callback<F, SUCCESS, ERROR>
{
    settled_release!();

    #[inline]
    fn __release(self, mode: Mode) -> Outcome {
        if Self::is_due(mode) { self.0().__release(mode) } else { Outcome::OK }
    }
}

impl<W, F, const SUCCESS: bool, const ERROR: bool> AsyncRelease for Callback<F, SUCCESS, ERROR>
where
    W: Future<Output: Release> + Send,
    F: FnOnce() -> W + Send,
{
    async fn release_async(self) -> Result<(), DisposeError> {
        self.0().await.release()
    }

    async fn __release_async(self, run: &mut AsyncRun) {
        if !Self::is_due(run.mode()) {
            return run.discard(None, self);
        }
        run.consume(
            None,
            self.0,
            |callback| mark_abandoned(|| drop(callback)),
            |callback| callback(),
        )
        .await;
    }
}
