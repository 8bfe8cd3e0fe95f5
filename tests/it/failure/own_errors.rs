//! Taking the errors out of a `DisposeError`, as they were made.

use std::{fmt, fs, io, thread};

use dispose_core::testing::{FakeLog, capture_reports};
use dispose_core::{DisposeStack, ReportKind, SafeHandle, prelude::*, release};

use crate::support::{failures, finish, reports};

#[derive(Debug, PartialEq)]
enum Refusal {
    Busy(u8),
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self:?}")
    }
}

impl std::error::Error for Refusal {}

/// Fails to flush, once.
struct Sink(Option<io::Error>);

impl io::Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.take().map_or(Ok(()), Err)
    }
}

#[derive(Disposable)]
struct Owner<T: Release>(#[owned] Slot<T>);

#[derive(Disposable)]
struct Ended<T>(#[owned(with = |(item, end): (T, End<T>)| end(item))] Slot<(T, End<T>)>);
type End<T> = fn(T) -> io::Result<()>;

/// What comes of an error on each road that it can take.
fn by_every_road(make: fn() -> io::Error) -> Vec<DisposeError> {
    #[derive(AsyncDisposable)]
    struct Awaited(#[owned(async, with = async |error| Err::<(), _>(error))] Slot<io::Error>);

    let failed = move || Err::<(), _>(make());
    let mut stack = DisposeStack::new();
    stack.defer(failed).unwrap();
    let boxed: Box<dyn io::Write> = Box::new(Sink(Some(make())));
    let results = [
        failed().release(),
        Owner(Slot::new(vec![Owner(Slot::new(failed()))])).dispose(),
        Ended(Slot::new((make(), Err as End<_>))).dispose(),
        // A user's release function, whose `?` wraps the failures in an `io::Error`.
        Ended(Slot::new((failed(), (|it| Ok(Some(it).dispose()?)) as End<io::Result<()>>)))
            .dispose(),
        io::BufWriter::new(boxed).release(),
        release::flush(Sink(Some(make()))),
        release::try_join(thread::spawn(failed)),
        SafeHandle::new(failed()).close(),
        stack.dispose(),
        finish(Awaited(make().into()).dispose_async()),
    ];
    results.map(Result::unwrap_err).into()
}

#[test]
fn the_first_error_comes_back_untouched_by_every_road() {
    let errors: [fn() -> io::Error; 3] = [
        || fs::remove_file("there is no such file").unwrap_err(),
        || io::ErrorKind::WriteZero.into(),
        || io::Error::new(io::ErrorKind::ResourceBusy, Refusal::Busy(1)),
    ];
    let seen = |it: io::Error| (it.raw_os_error(), it.kind(), format!("{it} {it:?}"));
    for make in errors {
        let message = reports(|| {
            for error in by_every_road(make) {
                assert_eq!(seen(error.into_first().unwrap()), seen(make()));
            }
        });
        assert!(message.is_empty(), "{message:?}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_keeps_its_error_code_through_sync() {
    #[derive(Disposable)]
    struct Journal(#[owned(with = release::sync)] Slot<io::BufWriter<fs::File>>);

    let error = Journal(crate::support::doomed_writer().into()).dispose().unwrap_err();
    assert_eq!(error.into_first::<io::Error>().unwrap().raw_os_error(), Some(libc::ENOSPC));
}

fn three_refusals() -> DisposeError {
    [1, 2, 3].map(|it| Err::<(), _>(Refusal::Busy(it))).release().unwrap_err()
}

#[test]
fn a_crates_own_error_comes_back_and_the_others_are_reported_in_order() {
    let (first, message) = capture_reports(|| three_refusals().into_first::<Refusal>());
    assert_eq!(first.unwrap(), Refusal::Busy(3));
    let message: Vec<_> = message.iter().map(|it| (it.kind(), it.to_string())).collect();
    let report = |text| (ReportKind::Failed, format!("{text} (in `[Result<(), Refusal>; 3]`)"));
    assert_eq!(message, [report("[1]: Busy(2)"), report("[0]: Busy(1)")]);
}

#[test]
fn if_the_first_is_of_another_type_everything_comes_back() {
    let both = (Err::<(), _>(Refusal::Busy(1)), FakeLog::new().fake("first").failing());
    let (error, message) = capture_reports(|| both.release().unwrap_err().into_first::<Refusal>());
    assert_eq!(failures(&error.unwrap_err()), [".1: first failed", ".0: Busy(1)"]);
    assert!(message.is_empty());
}

#[test]
fn all_can_be_taken_by_value_and_then_none_is_reported() {
    let (taken, message) = capture_reports(|| three_refusals().into_failures());
    let taken = taken.into_iter().map(|it| *it.into_error().downcast::<Refusal>().unwrap());
    assert_eq!(taken.collect::<Vec<_>>(), [3, 2, 1].map(Refusal::Busy));
    assert!(message.is_empty());
}
