//! Finding and printing the causes of failures.

use std::error::Error;
use std::num::ParseIntError;
use std::{fmt, io};

use dispose_core::{find_error, prelude::*};

#[derive(Debug)]
struct Because(&'static str, Box<dyn Error + Send + Sync>);

impl fmt::Display for Because {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }
}

impl Error for Because {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        Some(&*self.1)
    }
}

fn two_failures() -> DisposeError {
    #[derive(Disposable)]
    struct Pair(#[owned] Slot<Result<(), Because>>, #[owned] Slot<Result<(), Because>>);

    let later = Because("no commit", "x".parse::<u8>().unwrap_err().into());
    let first = Because("no flush", "disk full".into());
    Pair(Err(later).into(), Err(first).into()).dispose().unwrap_err()
}

#[test]
fn find_error_looks_through_every_kind_of_wrapper_in_any_order() {
    type Boxed = Box<dyn Error + Send + Sync>;
    let wrappers: [fn(Boxed) -> Boxed; 3] = [
        |error| Because("context", error).into(),
        |error| io::Error::other(error).into(),
        |error| vec![Err::<(), _>(error), Err("other".into())].dispose().unwrap_err().into(),
    ];
    for choices in 0..81 {
        let error = [1, 3, 9, 27]
            .iter()
            .fold(two_failures().into(), |error, digit| wrappers[choices / digit % 3](error));
        assert!(find_error::<ParseIntError>(&*error).is_some(), "{error:?}");
        assert!(find_error::<fmt::Error>(&*error).is_none());
    }
}

#[test]
fn find_error_gives_the_first_match_in_release_order() {
    assert_eq!(find_error::<Because>(&two_failures()).unwrap().0, "no flush");
}

#[test]
fn only_the_alternate_format_prints_the_cause_of_every_failure() {
    let error = two_failures();
    let alternate = format!("{error:#}");
    for failure in ["Pair.1: no flush: disk full", "Pair.0: no commit: invalid digit"] {
        assert!(alternate.contains(failure), "{alternate}");
    }
    assert!(!error.to_string().contains("disk full") && !error.to_string().contains("digit"));
}

#[test]
fn a_report_shows_a_cause_that_is_spelt_like_a_part_of_its_path() {
    #[derive(Disposable)]
    struct App {
        #[owned]
        timeout_task: Slot<Result<(), Because>>,
    }

    let app = App { timeout_task: Err(Because("no reply", "timeout".into())).into() };
    assert_eq!(crate::support::reports(|| drop(app)), ["App.timeout_task: no reply: timeout"]);
}
