//! std's write buffers in every state, compared with careful manual cleanup.

use std::cell::RefCell;
use std::io::{self, BufWriter, LineWriter, Write};
use std::rc::Rc;

use dispose_core::prelude::*;
use dispose_core::testing::{FakeFile, assert_no_lost_errors};

use crate::support::{catch, failures, panic_quietly};

/// What the writer at the bottom does with its next write. After that it is healthy.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Next {
    Takes,
    TakesOneByte,
    TakesNothing,
    IsInterrupted,
    TimesOut,
    Fails,
    TakesThenPanics,
}

#[derive(Default)]
struct Seen {
    next: Option<Next>,
    bytes: String,
    flushes: usize,
    releases: usize,
    drops: usize,
}

#[derive(Default)]
struct Ledger(Rc<RefCell<Seen>>);

impl Write for Ledger {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let next = self.0.borrow_mut().next.take().unwrap_or(Next::Takes);
        let count = match next {
            Next::Takes | Next::TakesThenPanics => bytes.len(),
            Next::TakesOneByte => 1,
            Next::TakesNothing => 0,
            Next::IsInterrupted => return Err(io::ErrorKind::Interrupted.into()),
            Next::TimesOut => return Err(io::ErrorKind::TimedOut.into()),
            Next::Fails => return Err(io::Error::other("broken")),
        };
        self.0.borrow_mut().bytes += str::from_utf8(&bytes[..count]).unwrap();
        if next == Next::TakesThenPanics {
            panic_quietly("on fire");
        }
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.borrow_mut().flushes += 1;
        Ok(())
    }
}

impl Release for Ledger {
    fn release(self) -> Result<(), DisposeError> {
        self.0.borrow_mut().releases += 1;
        Ok(())
    }
}

impl Drop for Ledger {
    fn drop(&mut self) {
        self.0.borrow_mut().drops += 1;
    }
}

/// Runs a generic check on each buffer, and on each nested in another.
macro_rules! on_every_buffer {
    ($check:ident) => {
        $check(BufWriter::new);
        $check(LineWriter::new);
        $check(|inner| BufWriter::with_capacity(10, inner));
        $check(|inner| LineWriter::with_capacity(10, inner));
        $check(|inner| BufWriter::new(BufWriter::new(inner)));
        $check(|inner| BufWriter::new(LineWriter::new(inner)));
        $check(|inner| LineWriter::new(BufWriter::new(inner)));
        $check(|inner| LineWriter::new(LineWriter::new(inner)));
        $check(|inner| BufWriter::new(LineWriter::new(BufWriter::with_capacity(10, inner))));
    };
}

const EVERY_NEXT: [Next; 7] = [
    Next::Takes,
    Next::TakesOneByte,
    Next::TakesNothing,
    Next::IsInterrupted,
    Next::TimesOut,
    Next::Fails,
    Next::TakesThenPanics,
];

fn ledger(next: Next) -> (Ledger, Rc<RefCell<Seen>>) {
    let seen = Rc::new(RefCell::new(Seen { next: Some(next), ..Seen::default() }));
    (Ledger(Rc::clone(&seen)), seen)
}

#[test]
fn whatever_happened_before_a_release_delivers_what_careful_code_does() {
    /// An empty piece stands for a flush.
    const HISTORIES: [&[&str]; 8] = [
        &[],
        &["pay 10;"],
        &["pay 10;", ""],
        &["pay 10;", "\n"],
        &["pay 10;\n", "pay 20;"],
        &["pay 10;", "pay 20;"],
        &["pay 10;", "", "pay 20;"],
        &["more than the smallest buffer holds", ""],
    ];

    fn check<W: Write + Release>(wrap: fn(Ledger) -> W) {
        for (history, next) in HISTORIES.iter().flat_map(|it| EVERY_NEXT.map(|next| (it, next))) {
            let prepare = || {
                let (ledger, seen) = ledger(next);
                let mut writer = wrap(ledger);
                let mut step = |piece: &str| match piece {
                    "" => writer.flush(),
                    _ => writer.write_all(piece.as_bytes()),
                };
                // It stops at the first error, as `?` would.
                let panicked = catch(|| history.iter().try_for_each(|it| step(it))).is_err();
                seen.borrow_mut().next = None;
                (writer, seen, panicked)
            };
            let (mut writer, by_hand, panicked) = prepare();
            if !panicked {
                writer.flush().unwrap();
            }
            drop(writer);
            let (writer, ours, _) = prepare();
            let result = writer.release();

            let (ours, by_hand) = (ours.borrow(), by_hand.borrow());
            let case = format!("{} after {history:?} and {next:?}", std::any::type_name::<W>());
            assert_eq!(ours.bytes, by_hand.bytes, "{case}");
            assert_eq!((ours.releases, ours.drops), (1, 1), "{case}");
            if !panicked {
                assert!(result.is_ok(), "{case}");
                assert_eq!(ours.flushes, by_hand.flushes, "{case}");
            }
        }
    }
    on_every_buffer!(check);
}

#[test]
fn whatever_happens_during_a_release_it_returns_what_flush_would() {
    fn check<W: Write + Release>(wrap: fn(Ledger) -> W) {
        for next in EVERY_NEXT {
            let prepare = || {
                let (ledger, seen) = ledger(next);
                let mut writer = wrap(ledger);
                writer.write_all(b"pay 10;").unwrap();
                (writer, seen)
            };
            let (mut writer, by_hand) = prepare();
            let flushed = catch(|| writer.flush().map_err(|error| error.kind()));
            let (other, ours) = prepare();
            let released = catch(|| other.release().map_err(|error| io::Error::from(error).kind()));

            let case = format!("{} and {next:?}", std::any::type_name::<W>());
            assert_eq!(released, flushed, "{case}");
            let (ours, by_hand) = (ours.borrow(), by_hand.borrow());
            assert_eq!((&ours.bytes, ours.flushes), (&by_hand.bytes, by_hand.flushes), "{case}");
            assert_eq!((ours.releases, ours.drops), (1, 1), "{case}");
        }
    }
    on_every_buffer!(check);
}

#[test]
fn whichever_call_fails_the_error_is_returned() {
    fn check<W: Write + Release>(wrap: fn(FakeFile) -> W) {
        let pieces = ["pay 10;", "pay 20;\n", "more than the smallest buffer holds\n", "pay 30;"];
        let bytes = assert_no_lost_errors(|file| {
            let mut out = Slot::new(wrap(file));
            let written = pieces.iter().try_for_each(|piece| out.write_all(piece.as_bytes()));
            out.dispose_after(written)
        });
        assert_eq!(bytes, pieces.concat().as_bytes());
    }
    on_every_buffer!(check);
}

#[test]
fn a_payment_that_ended_in_a_panic_is_not_written_again_and_the_doubt_is_returned() {
    fn check<W: Write + Release>(wrap: fn(Ledger) -> W) {
        let (ledger, seen) = ledger(Next::TakesThenPanics);
        let mut writer = wrap(ledger);
        writer.write_all(b"pay 10;").unwrap();
        catch(|| writer.flush()).unwrap_err();
        assert_eq!(
            failures(&writer.release().unwrap_err()),
            ["the inner writer panicked, so the buffer was not written again: \
              some of it may be missing"]
        );
        assert_eq!(seen.borrow().bytes, "pay 10;");
    }
    on_every_buffer!(check);
}

#[test]
fn a_panic_elsewhere_does_not_cost_a_buffer_its_bytes() {
    #[derive(Disposable)]
    struct Log<W: Release>(#[owned] Slot<W>);

    fn check<W: Write + Release>(wrap: fn(Ledger) -> W) {
        let (ledger, seen) = ledger(Next::Takes);
        let ended = catch(|| {
            let mut log = Log(wrap(ledger).into());
            log.0.write_all(b"last").unwrap();
            panic_quietly("elsewhere")
        });
        assert_eq!(ended, Err::<(), _>("elsewhere".into()));
        let seen = seen.borrow();
        assert_eq!((&*seen.bytes, seen.flushes), ("last", 1));
    }
    on_every_buffer!(check);
}

#[test]
fn a_line_writer_yields_a_writer_of_any_size_and_alignment() {
    #[repr(align(128))]
    struct Aligned<'a>(&'a mut Vec<u8>);

    impl Write for Aligned<'_> {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0.write(bytes)
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    impl Release for Aligned<'_> {
        fn release(self) -> Result<(), DisposeError> {
            self.0.push(b'.');
            Ok(())
        }
    }

    fn end(inner: impl Write + Release) {
        let mut writer = LineWriter::new(inner);
        writer.write_all(b"one\ntwo").unwrap();
        writer.release().unwrap();
    }

    let mut bytes = Vec::new();
    end(io::sink());
    end(Aligned(&mut bytes));
    assert_eq!(bytes, b"one\ntwo.");
}
