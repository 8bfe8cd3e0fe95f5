//! What the errors say.

use std::error::Error;
use std::{fmt, io, iter};

use dispose_core::{ObjectDisposed, Using, prelude::*};

use crate::support::{failures, in_time, panic_quietly, reports};

#[derive(Debug)]
struct Outer(io::Error);

impl fmt::Display for Outer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("could not save")
    }
}

impl Error for Outer {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        Some(&self.0)
    }
}

fn with_a_cause() -> Result<(), Outer> {
    Err(Outer(io::Error::new(io::ErrorKind::QuotaExceeded, "over quota")))
}

#[derive(Disposable)]
struct App<T: Release> {
    #[owned]
    db: Slot<T>,
}

#[test]
fn the_error_is_one_pointer_that_crosses_threads() {
    fn size<E: Error + Send + Sync + 'static>() -> usize {
        size_of::<Result<(), E>>()
    }
    assert_eq!(size::<DisposeError>(), size_of::<usize>());
}

#[test]
fn no_cause_appears_twice_in_a_chain() {
    let error = io::Error::from(App { db: with_a_cause().into() }.dispose().unwrap_err());
    let chain = iter::successors(Some(&error as &dyn Error), |&error| error.source());
    let chain: Vec<_> = chain.map(ToString::to_string).collect();
    assert_eq!(chain, ["App.db: could not save", "over quota"]);
    assert_eq!(error.kind(), io::ErrorKind::QuotaExceeded);
}

#[test]
fn a_report_shows_the_causes_and_names_the_type_once() {
    assert_eq!(
        reports(|| drop(App { db: with_a_cause().into() })),
        ["App.db: could not save: over quota"]
    );
    assert_eq!(
        reports(|| drop(Using::new(with_a_cause()))),
        ["could not save: over quota (in `Result<(), Outer>`)"]
    );
}

#[test]
fn a_failure_can_be_downcast() {
    let error = App { db: with_a_cause().into() }.dispose().unwrap_err();
    assert_eq!(error.failures()[0].path().to_string(), "App.db");
    assert!(error.failures()[0].error().is::<Outer>());
}

#[test]
fn nested_errors_are_flattened_even_through_code_written_by_hand() {
    struct ByHand(App<Vec<Result<(), &'static str>>>);

    impl Release for ByHand {
        fn release(mut self) -> Result<(), DisposeError> {
            let through_io = self.0.dispose().map_err(io::Error::from);
            Ok(through_io?)
        }
    }

    let inner = ByHand(App { db: vec![Err("a"), Err("b")].into() });
    let error = App { db: inner.into() }.dispose().unwrap_err();
    assert_eq!(failures(&error), ["App.db.db[1]: b", "App.db.db[0]: a"]);
}

#[test]
fn ten_failures_are_displayed_and_the_rest_counted() {
    let error = |count| vec![Err::<(), _>("x"); count].dispose().unwrap_err();
    assert!(error(10).to_string().ends_with("[1]: x; [0]: x"));
    assert!(error(11).to_string().ends_with("[2]: x; [1]: x; and 1 more"));
    assert!(format!("{:?}", error(11)).ends_with("and 1 more)"));
}

#[test]
fn object_disposed_names_the_type_and_survives_conversion() {
    let disposed = ObjectDisposed::of::<App<Vec<u8>>>();
    assert_eq!(disposed.to_string(), "cannot use `App<Vec<u8>>`: it has been disposed");
    assert_eq!(io::Error::from(disposed).downcast::<ObjectDisposed>().unwrap(), disposed);
    assert_eq!(DisposeError::from(disposed).failures()[0].error().downcast_ref(), Some(&disposed));
}

/// An error whose own code goes wrong.
#[derive(Debug)]
enum Broken {
    DisplayPanics,
    DisplayFails,
    SourcePanics,
    CausePanics,
    Ring,
}

impl fmt::Display for Broken {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::DisplayPanics => panic_quietly("oops"),
            Self::DisplayFails => Err(fmt::Error),
            _ => f.write_str("broken"),
        }
    }
}

impl Error for Broken {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        match self {
            Self::SourcePanics => panic_quietly("oops"),
            Self::CausePanics => Some(&Self::DisplayPanics),
            Self::Ring => Some(self),
            _ => None,
        }
    }
}

#[test]
fn a_report_keeps_its_path_and_type_whatever_the_error_does() {
    #[derive(Disposable)]
    struct Job(#[owned] Slot<Result<(), Broken>>);

    for (error, expected) in [
        (Broken::DisplayPanics, "Job.0: (displaying the error panicked: oops)"),
        (Broken::DisplayFails, "Job.0: (the error could not be displayed)"),
        (Broken::SourcePanics, "Job.0: broken (displaying the error panicked: oops)"),
        (Broken::CausePanics, "Job.0: broken (displaying the error panicked: oops)"),
        (Broken::Ring, "Job.0: broken"),
    ] {
        assert_eq!(reports(|| drop(Job(Slot::new(Err(error))))), [expected]);
    }
}

#[test]
fn an_error_that_is_its_own_cause_becomes_an_io_error() {
    let error = in_time(|| io::Error::from(DisposeError::new(Broken::Ring)));
    assert_eq!((error.kind(), error.to_string()), (io::ErrorKind::Other, "broken".into()));
}
