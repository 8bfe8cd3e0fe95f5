//! What can happen to an item, and whether the caller or the reporter learns of it.

use crate::case::{Call, Id, Observed, Returned};

/// How the work has gone. During one disposal it only gets worse, which is later in this list.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Outcome {
    #[default]
    Success,
    /// The caller has asked for success, and has no error that says why the work has failed.
    Unexplained(Cause),
    ReleaseFailed,
    CallerFailed,
}

/// Of several causes, the last in this list is named.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    Unwinding,
    Cancelled,
    ReleasedElsewhere,
    Poisoned,
    LeasePanicked,
    ReleasePanicked,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rollback {
    SkippedOnSuccess,
    RanOnError,
    NotCommitted,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum What {
    Failed(Id),
    Panicked(Id),
    /// A panic that happened before the caller came, and is now an error.
    PanickedEarlier(Id),
    TimedOut,
    StillLeased,
    StillLocked,
    Cancelled,
    Abandoned,
    OnAbandonRan,
    /// It is an error only if it has a cause. Otherwise another failure explains it.
    RolledBack(Rollback, Option<Cause>),
}

#[derive(Clone, Debug)]
pub struct Event {
    /// The name of the outermost owner so far.
    pub owner: String,
    pub below: String,
    pub what: What,
}

impl From<What> for Event {
    fn from(what: What) -> Self {
        Self { owner: String::new(), below: String::new(), what }
    }
}

impl Outcome {
    /// The record of a rollback. A caller that has failed expects one, so it needs none.
    pub fn rollback(self, kind: Rollback) -> Option<What> {
        match self {
            Self::Unexplained(cause) => Some(What::RolledBack(kind, Some(cause))),
            Self::Success | Self::ReleaseFailed => Some(What::RolledBack(kind, None)),
            Self::CallerFailed => None,
        }
    }
}

impl Event {
    pub fn path(&self) -> String {
        format!("{}{}", self.owner, self.below)
    }

    pub fn is_rollback(&self) -> bool {
        matches!(self.what, What::RolledBack(..))
    }

    fn is_panic(&self) -> bool {
        matches!(self.what, What::Panicked(_))
    }

    fn failure(&self) -> Option<String> {
        let description = match self.what {
            What::Failed(id) => format!("{id} failed"),
            What::Panicked(id) | What::PanickedEarlier(id) => format!("panicked: {id}"),
            What::TimedOut | What::StillLeased | What::StillLocked | What::Cancelled => {
                format!("{:?}", self.what)
            }
            What::RolledBack(kind, Some(cause)) => format!("{kind:?} {cause:?}"),
            What::RolledBack(_, None) | What::Abandoned | What::OnAbandonRan => return None,
        };
        Some(format!("{}: {description}", self.path()))
    }

    fn report(&self) -> Option<String> {
        let kind = match self.what {
            What::Panicked(_) | What::PanickedEarlier(_) => "Panicked",
            What::Cancelled => "Cancelled",
            _ => "Failed",
        };
        Some(format!("{kind} {}", self.failure()?))
    }
}

pub fn report_all(events: Vec<Event>, returned: Returned) -> Observed {
    let reported = events.iter().filter_map(Event::report).collect();
    Observed { calls: Vec::new(), returned, reported }
}

/// Ends a disposal that has finished. Each failure is resumed, returned or reported.
pub fn deliver(mut events: Vec<Event>, call: Call, unwinding: bool) -> Observed {
    if let Some(first) = events.iter().position(Event::is_panic).filter(|_| !unwinding)
        && let What::Panicked(id) = events.remove(first).what
    {
        return report_all(events, Returned::Panic(id.to_string()));
    }
    if !call.asks_for_success() {
        return report_all(
            events,
            if call == Call::InDrop { Returned::Ok } else { Returned::WorkError },
        );
    }

    // A panic that cannot be resumed is only reported, so it explains no rollback.
    let (panics, mut events): (Vec<_>, Vec<_>) = events.into_iter().partition(Event::is_panic);
    if !panics.is_empty()
        && events.iter().all(|it| it.failure().is_none())
        && let Some(Event { what: What::RolledBack(_, cause), .. }) = events.first_mut()
    {
        *cause = Some(Cause::ReleasePanicked);
    }
    if unwinding {
        excuse_on_error(&mut events);
    }
    let failures: Vec<String> = events.iter().filter_map(Event::failure).collect();
    report_all(
        panics,
        if failures.is_empty() { Returned::Ok } else { Returned::Failures(failures) },
    )
}

/// During a panic, an `on_error` alone is no error. The next commit that is skipped is one.
fn excuse_on_error(events: &mut [Event]) {
    let mut is_owed = false;
    for event in events {
        match &mut event.what {
            What::RolledBack(Rollback::RanOnError, cause) => {
                is_owed |= cause.take_if(|it| *it == Cause::Unwinding).is_some();
            }
            What::RolledBack(_, cause) if std::mem::take(&mut is_owed) => {
                cause.get_or_insert(Cause::Unwinding);
            }
            _ => {}
        }
    }
}
