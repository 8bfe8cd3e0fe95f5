//! Given which releases fail, predicts which failures are returned, resumed and reported.

use dispose_core::testing::{Fake, FakeEvent, FakeLog, capture_reports};
use dispose_core::{DisposeError, Report, ReportKind};

use super::{catch, failures, panic_quietly};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    None,
    Error,
    Panic,
}

impl Fault {
    pub const ALL: [Self; 3] = [Self::None, Self::Error, Self::Panic];

    /// Returns every assignment of a fault to each of `N` resources.
    pub fn combinations<const N: usize>() -> impl Iterator<Item = [Self; N]> {
        let digit = |number: usize, place: usize| number / 3_usize.pow(place as u32) % 3;
        (0..3_usize.pow(N as u32)).map(move |n| std::array::from_fn(|at| Self::ALL[digit(n, at)]))
    }

    pub fn fake(self, log: &FakeLog, name: &str) -> Fake {
        match self {
            Self::None => log.fake(name),
            Self::Error => log.fake(name).failing(),
            Self::Panic => log.fake(name).panicking(),
        }
    }
}

/// One expected release.
#[derive(Clone, Debug)]
pub struct Step {
    pub path: String,
    pub name: String,
    pub fault: Fault,
}

impl Step {
    /// The failure as it is displayed when it is returned or reported.
    pub fn failure(&self) -> Option<String> {
        let Self { path, name, fault } = self;
        match fault {
            Fault::None => None,
            Fault::Error => Some(format!("{path}: {name} failed")),
            Fault::Panic => Some(format!("{path}: panicked: {name} panicked")),
        }
    }
}

/// What starts the release.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trigger {
    Dispose,
    Drop,
    /// A drop while unwinding from a panic with the message [`BODY`].
    Unwind,
}

pub const TRIGGERS: [Trigger; 3] = [Trigger::Dispose, Trigger::Drop, Trigger::Unwind];
pub const BODY: &str = "the body panicked";

/// A body for `using` or `#[scoped]` that causes the given trigger. An error makes them drop their
/// guards.
pub fn body(trigger: Trigger) -> Result<(), Option<DisposeError>> {
    match trigger {
        Trigger::Dispose => Ok(()),
        Trigger::Drop => Err(None),
        Trigger::Unwind => panic_quietly(BODY),
    }
}

pub fn without_the_bodys_error(
    result: Result<(), Option<DisposeError>>,
) -> Result<(), DisposeError> {
    result.err().flatten().map_or(Ok(()), Err)
}

#[derive(Debug, Default, PartialEq)]
pub struct Delivery {
    pub returned: Vec<String>,
    pub resumed: Option<String>,
    pub reported: Vec<String>,
}

impl Delivery {
    pub fn by(body: impl FnOnce() -> Result<(), DisposeError>) -> Self {
        Self::by_boxed(Box::new(body))
    }

    fn by_boxed(body: Box<dyn FnOnce() -> Result<(), DisposeError> + '_>) -> Self {
        let (ended, reports) = capture_reports(|| catch(body));
        let mut delivery =
            Self { reported: reports.iter().map(failure_of).collect(), ..Self::default() };
        match ended {
            Ok(result) => delivery.returned.extend(result.err().iter().flat_map(failures)),
            Err(panic) => delivery.resumed = Some(panic),
        }
        delivery
    }

    pub fn expected(steps: &[Step], trigger: Trigger) -> Self {
        let first_panic = steps.iter().position(|step| step.fault == Fault::Panic);
        let resumed = first_panic.filter(|_| trigger != Trigger::Unwind);
        let others = steps.iter().enumerate().filter(|(index, _)| Some(*index) != resumed);
        let others = others.filter_map(|(_, step)| step.failure()).collect();
        let resumed = match trigger {
            Trigger::Unwind => Some(BODY.to_owned()),
            _ => resumed.map(|index| format!("{} panicked", steps[index].name)),
        };
        if trigger == Trigger::Dispose && resumed.is_none() {
            return Self { returned: others, ..Self::default() };
        }
        Self { returned: Vec::new(), resumed, reported: others }
    }
}

fn failure_of(report: &Report) -> String {
    let text = report.error().to_string();
    assert_eq!(report.kind() == ReportKind::Panicked, text.contains("panicked: "), "{report:?}");
    text
}

/// Checks that the steps, and nothing else, were released: once, and in order.
#[track_caller]
pub fn assert_released(log: &FakeLog, steps: &[Step], case: &str) {
    let expected: Vec<_> = steps.iter().map(|it| (it.name.clone(), FakeEvent::Released)).collect();
    assert_eq!(log.events(), expected, "{case}");
}
