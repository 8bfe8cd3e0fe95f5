//! Work that is committed or rolled back, and the ways in which it can end.

use std::io;

use dispose_core::testing::{Fake, FakeLog, capture_reports};
use dispose_core::{AsyncDisposeStack, DisposeStack};

use super::{catch, panic_quietly};

/// Logs `commit` or `rollback` as it is released.
pub trait Work: Send + 'static {
    fn begin(log: &FakeLog) -> Self;
}

impl Work for DisposeStack<'static> {
    fn begin(log: &FakeLog) -> Self {
        let (mut stack, yes, no) = (Self::new(), log.clone(), log.clone());
        stack.on_error(move || no.fake("rollback")).unwrap();
        stack.on_success(move || yes.fake("commit")).unwrap();
        stack
    }
}

impl Work for AsyncDisposeStack<'static> {
    fn begin(log: &FakeLog) -> Self {
        let (mut stack, yes, no) = (Self::new(), log.clone(), log.clone());
        stack.on_error(move || no.fake("rollback")).unwrap();
        stack.on_success_async(async move || yes.fake("commit")).unwrap();
        stack
    }
}

/// The ways in which a test program can end. Its container holds the work, and a final step that is
/// released before the work.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Exit {
    Success,
    BodyFails,
    BodyPanics,
    StepFails,
    StepPanics,
}

impl Exit {
    pub const ALL: [Self; 5] =
        [Self::Success, Self::BodyFails, Self::BodyPanics, Self::StepFails, Self::StepPanics];

    /// The code that runs while the container is alive. Applying `?` to its error drops the
    /// container.
    pub fn body(self) -> io::Result<()> {
        match self {
            Self::BodyFails => Err(io::Error::other("the body failed")),
            Self::BodyPanics => panic_quietly("the body panicked"),
            _ => Ok(()),
        }
    }

    pub fn step(self) -> Fake {
        let step = FakeLog::new().fake("step").pausing(1);
        match self {
            Self::StepFails => step.failing(),
            Self::StepPanics => step.panicking(),
            _ => step,
        }
    }
}

/// Runs `program` on new work. Returns what the work logged, and whether the program succeeded.
pub fn run_work<W: Work>(program: impl FnOnce(W) -> io::Result<()>) -> (Vec<String>, bool) {
    let log = FakeLog::new();
    let work = W::begin(&log);
    let (ended, _) = capture_reports(|| catch(|| program(work)));
    (log.released(), matches!(ended, Ok(Ok(()))))
}

/// A transaction that implements none of this library's traits.
pub struct Tx(FakeLog);

impl Tx {
    pub fn commit(self) -> Fake {
        self.0.fake("commit")
    }

    pub fn roll_back(self) -> Fake {
        self.0.fake("rollback")
    }
}

impl Work for Tx {
    fn begin(log: &FakeLog) -> Self {
        Self(log.clone())
    }
}
