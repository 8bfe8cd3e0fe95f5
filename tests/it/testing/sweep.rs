//! The fault sweep and `cancel_after`, on code that is written by hand.

use std::cell::{Cell, RefCell};
use std::future::{pending, poll_fn};
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::sync::{Arc, Mutex, mpsc};
use std::task::Poll;
use std::{panic, thread};

use dispose_core::testing::{
    FakeFile, FakeLog, assert_no_lost_errors, assert_no_lost_errors_async, cancel_after,
};
use dispose_core::{Using, prelude::*};
use flate2::{Compression, read::GzDecoder, write::GzEncoder};

use crate::support::child::in_child;
use crate::support::runtimes::on_each_runtime;
use crate::support::{catch, finish, in_time, panic_quietly, reports};

/// Asserts that the sweep rejects `body`, with a message that contains each of `parts`.
#[track_caller]
fn assert_caught(parts: &[&str], body: impl FnMut(FakeFile) -> io::Result<()>) {
    assert_mentions(&catch(|| assert_no_lost_errors(body)).unwrap_err(), parts);
}

#[track_caller]
fn assert_mentions(message: &str, parts: &[&str]) {
    for part in parts {
        assert!(message.contains(part), "{part:?} is not in:\n{message}");
    }
}

/// Lends the file to `write`, and then releases it.
fn lend(mut file: FakeFile, write: impl FnOnce(&mut FakeFile) -> io::Result<()>) -> io::Result<()> {
    write(&mut file)?;
    Ok(file.release()?)
}

#[test]
fn a_dropped_buffer_is_caught() {
    assert_caught(
        &["healthy run", "dropped the file", "`&mut file`", "`file.release()`"],
        |file| BufWriter::new(file).write_all(b"row"),
    );
    assert_caught(&["an error was lost: `write`, call 1 of 2", "`BufWriter`"], |file| {
        lend(file, |file| BufWriter::new(file).write_all(b"row"))
    });
    let bytes = assert_no_lost_errors(|file| {
        let mut out = BufWriter::new(file);
        out.write_all(b"row")?;
        out.release()
    });
    assert_eq!(bytes, b"row");
}

#[test]
fn a_dropped_encoder_is_caught() {
    assert_caught(&["an error was lost: `write`, call 2 of", "encoder"], |file| {
        lend(file, |file| GzEncoder::new(file, Compression::fast()).write_all(b"row"))
    });
    let bytes = assert_no_lost_errors(|file| {
        let mut out = GzEncoder::new(file, Compression::fast());
        out.write_all(b"row")?;
        out.finish()?.release()
    });
    let mut text = String::new();
    GzDecoder::new(&bytes[..]).read_to_string(&mut text).unwrap();
    assert_eq!(text, "row");
}

#[test]
fn an_ignored_flush_is_caught() {
    let export = |file, check: fn(io::Result<()>) -> io::Result<()>| {
        lend(file, |out| {
            out.write_all(b"row")?;
            check(out.flush())
        })
    };
    assert_caught(&["`flush`, call 2 of 3", "let _ = out.flush()"], |file| {
        export(file, |_| Ok(()))
    });
    assert_eq!(assert_no_lost_errors(|file| export(file, |flushed| flushed)), b"row");

    // Behind a buffer, the call that fails is a write.
    assert_caught(&["`write`, call 1 of", "`flush`"], |file| {
        let mut out = BufWriter::new(file);
        out.write_all(b"row")?;
        let _ = out.flush();
        Ok(out.release()?)
    });
}

#[test]
fn an_ignored_error_of_into_inner_is_caught() {
    assert_caught(&["`write`, call 1 of 2", "`into_inner`"], |file| {
        let mut out = BufWriter::new(file);
        out.write_all(b"row")?;
        if let Ok(file) = out.into_inner() {
            file.release()?;
        }
        Ok(())
    });
    let bytes = assert_no_lost_errors(|file| -> io::Result<()> {
        let mut out = BufWriter::new(file);
        out.write_all(b"row")?;
        Ok(out.into_inner()?.release()?)
    });
    assert_eq!(bytes, b"row");
}

#[test]
fn an_ignored_result_of_a_writer_thread_is_caught() {
    let spawn = |file| thread::spawn(|| lend(file, |out| out.write_all(b"row")));
    assert_caught(&["`write`, call 1 of 2", "thread"], |file| {
        let _ = spawn(file).join();
        Ok(())
    });
    assert_eq!(assert_no_lost_errors(|file| spawn(file).join().unwrap()), b"row");
}

#[test]
fn a_thread_that_is_not_waited_for_is_caught() {
    let (go, wait) = mpsc::channel::<()>();
    let mut wait = Some(wait);
    assert_caught(&["before the file was released", "thread"], |file| {
        let wait = wait.take().unwrap();
        thread::spawn(move || (wait.recv(), file.release()));
        Ok(())
    });
    drop(go);
}

#[test]
fn an_ignored_seek_or_close_is_caught() {
    assert_caught(&["`seek`, call 1 of 2"], |file| lend(file, |out| out.rewind().or(Ok(()))));
    assert_caught(&["`close`, call 1 of 1", "`release`"], |file| file.release().or(Ok(())));
}

#[test]
fn an_error_that_is_lost_only_when_the_fault_lasts_is_caught() {
    assert_caught(&["`write`, call 1 of 2, failed, and so did every later call"], |mut file| {
        let written = file.write_all(b"row");
        if written.is_err() && file.flush().is_err() {
            return Ok(());
        }
        written.and(file.release().map_err(Into::into))
    });
}

#[test]
fn an_error_that_only_reaches_the_reporter_is_lost() {
    let parts = ["`close`, call 1 of 1", "call `dispose`", "reported: ", "injected fault"];
    assert_caught(&parts, |file| {
        let _owner = Using::new(file);
        Ok(())
    });
    let returned = catch(|| assert_no_lost_errors(|file| io::Result::Ok(Using::new(file))));
    assert_mentions(&returned.unwrap_err(), &parts);
}

#[test]
fn each_call_fails_once_alone_and_once_with_all_later_calls() {
    let mut runs = Vec::new();
    let bytes = assert_no_lost_errors(|mut file| {
        let calls = [
            file.write(b"row").is_ok(),
            file.flush().is_ok(),
            file.rewind().is_ok(),
            file.release().is_ok(),
        ];
        runs.push(calls.map(|passed| if passed { "." } else { "x" }).concat());
        if calls.contains(&false) { Err("a call failed") } else { Ok(()) }
    });
    assert_eq!(runs, ["....", "x...", "xxxx", ".x..", ".xxx", "..x.", "..xx", "...x", "...x"]);
    assert_eq!(bytes, b"row");
}

#[test]
fn the_fake_file_holds_what_a_real_file_would() {
    fn scribble(seed: u64, mut file: impl Write + Seek) -> io::Result<()> {
        let mut random = fastrand::Rng::with_seed(seed);
        for _ in 0..10 {
            file.write_all(&vec![random.u8(1..); random.usize(0..9)])?;
            let end = file.seek(SeekFrom::End(0))?;
            file.seek(SeekFrom::Start(random.u64(0..end + 5)))?;
        }
        Ok(())
    }

    for seed in 0..50 {
        let mut real = tempfile::NamedTempFile::new().unwrap();
        scribble(seed, &mut real).unwrap();
        let bytes = assert_no_lost_errors(|file| lend(file, |file| scribble(seed, file)));
        assert_eq!(bytes, std::fs::read(real.path()).unwrap(), "seed {seed}");
    }
}

#[test]
fn a_write_beyond_all_memory_is_an_error() {
    assert_caught(&["healthy run", "OutOfMemory"], |mut file| {
        file.seek(SeekFrom::Start(u64::MAX / 4))?;
        file.write_all(b"far")
    });
}

#[test]
fn a_panic_of_the_body_names_the_fault() {
    assert_caught(&["`flush`, call 2 of 3", "panicked: no flush", "`unwrap`"], |file| {
        lend(file, |out| {
            out.write_all(b"row")?;
            out.flush().or_else(|_| panic_quietly("no flush"))
        })
    });
}

#[test]
fn a_body_that_fails_with_no_fault_is_refused() {
    assert_caught(&["healthy run", "no rows"], |_| Err(io::Error::other("no rows")));
    assert_caught(&["healthy run", "panicked: no rows"], |_| panic_quietly("no rows"));

    // Otherwise its errors would pass for those of the faults.
    let mut input = Some("row");
    assert_caught(&["on run 2", "used up", "the same work every time"], |file| {
        let row = input.take().ok_or(io::Error::other("used up"))?;
        lend(file, |out| out.write_all(row.as_bytes()))
    });
}

#[test]
fn a_run_may_end_before_it_reaches_its_fault() {
    let mut rows = vec![b"row"; 3];
    let bytes = assert_no_lost_errors(|file| {
        lend(file, |out| rows.drain(..).try_for_each(|row| out.write_all(row)))
    });
    assert_eq!(bytes, b"rowrowrow");
}

#[test]
fn more_than_ten_thousand_calls_are_refused_after_one_run() {
    in_time(|| {
        for writes in [10_000, usize::MAX] {
            let mut runs = 0;
            assert_caught(&["more than 10,000 calls", "use less data"], |file| {
                runs += 1;
                lend(file, |out| (0..writes).try_for_each(|_| out.write_all(b".")))
            });
            assert_eq!(runs, 1);
        }
        assert_caught(&["call 1 of 10000"], |file| {
            lend(file, |out| (0..9_999).try_for_each(|_| out.write_all(b".").or(Ok(()))))
        });
    });
}

#[test]
fn a_sweep_that_passes_reports_nothing() {
    fn export(file: FakeFile) -> io::Result<()> {
        let mut out = Using::new(file);
        out.write_all(b"row")?;
        Ok(Using::close(out)?)
    }

    let reports = reports(|| {
        assert_eq!(assert_no_lost_errors(export), b"row");
        assert_eq!(finish(assert_no_lost_errors_async(async |file| export(file))), b"row");
    });
    assert_eq!(reports, [""; 0]);
}

#[test]
fn the_panic_points_at_the_callers_line() {
    in_child(|| {
        let places = Arc::new(Mutex::new(Vec::new()));
        let seen = Arc::clone(&places);
        panic::set_hook(Box::new(move |panic| {
            let place = panic.location().unwrap();
            seen.lock().unwrap().push((place.file().to_owned(), place.line()));
        }));
        let forget = |_| io::Result::Ok(());
        let forget_async = async |_| io::Result::Ok(());
        let line = line!();
        catch(|| assert_no_lost_errors(forget)).unwrap_err();
        catch(|| finish(async { assert_no_lost_errors_async(forget_async).await })).unwrap_err();
        let message = catch(|| finish(assert_no_lost_errors_async(forget_async))).unwrap_err();
        drop(panic::take_hook());

        assert_eq!(places.lock().unwrap()[..2], [1, 2].map(|n| (file!().to_owned(), line + n)));
        assert_mentions(&message, &[&format!("{}:{}:", file!(), line + 3)]);
    });
}

mod with_tokio {
    use dispose_core::prelude::*;
    use dispose_core::testing::{FakeFile, assert_no_lost_errors_async};
    use tokio::io::{self, AsyncWriteExt, BufWriter};

    use super::assert_mentions;
    use crate::support::runtimes::on_each_runtime;
    use crate::support::{catch, finish, panic_quietly};

    #[track_caller]
    fn assert_caught<F: Future<Output = io::Result<()>>>(parts: &[&str], body: fn(FakeFile) -> F) {
        assert_mentions(&catch(|| finish(assert_no_lost_errors_async(body))).unwrap_err(), parts);
    }

    async fn buffered(file: FakeFile) -> io::Result<BufWriter<FakeFile>> {
        let mut out = BufWriter::new(file);
        out.write_all(b"row").await?;
        Ok(out)
    }

    #[test]
    fn a_buffer_that_is_never_shut_down_is_caught() {
        assert_caught(&["dropped the file", "shut it down"], |file| async {
            buffered(file).await?.flush().await
        });
        let shut_down = async |file| buffered(file).await?.shutdown().await;
        assert_eq!(finish(assert_no_lost_errors_async(shut_down)), b"row");
        let released = async |file| buffered(file).await?.release_async().await;
        assert_eq!(finish(assert_no_lost_errors_async(released)), b"row");
    }

    #[test]
    fn a_write_after_the_shutdown_needs_another() {
        assert_caught(&["dropped the file"], |mut file| async move {
            file.shutdown().await?;
            file.write_all(b"late").await
        });
    }

    #[test]
    fn a_released_buffer_closes_the_file_once() {
        assert_caught(&["`write`, call 1 of 3"], |file| async {
            buffered(file).await?.release_async().await.or(Ok(()))
        });
    }

    #[test]
    fn a_panic_of_the_future_names_the_fault() {
        assert_caught(&["`close`, call 1 of 1", "panicked: no close"], |mut file| async move {
            file.shutdown().await.or_else(|_| panic_quietly("no close"))
        });
    }

    #[test]
    fn the_sweep_and_its_file_may_each_move_to_a_task() {
        on_each_runtime(async || {
            let spawn = |file| tokio::spawn(async { buffered(file).await?.shutdown().await });
            let checked =
                assert_no_lost_errors_async(move |file| async move { spawn(file).await? });
            assert_eq!(tokio::spawn(checked).await.unwrap(), b"row");

            let ignored = move |file| async move { spawn(file).await.map(drop) };
            let panic = tokio::spawn(assert_no_lost_errors_async(ignored)).await.unwrap_err();
            let message = panic.into_panic().downcast::<String>().unwrap();
            assert_mentions(&message, &["an error was lost: `write`, call 1 of 2"]);
        });
    }
}

#[test]
fn a_loop_of_cancel_after_stops_at_each_await_in_turn() {
    let mut stops = Vec::new();
    for polls in 0.. {
        let reached = RefCell::new(String::new());
        let work = async {
            for step in ['a', 'b'] {
                reached.borrow_mut().push(step);
                FakeLog::new().fake("wait").pausing(1).release_async().await.unwrap();
            }
            "done"
        };
        let output = finish(cancel_after(polls, work));
        stops.push(format!("{} {output:?}", reached.borrow()));
        if output.is_some() {
            break;
        }
    }
    assert_eq!(stops, [" None", "a None", "ab None", "ab Some(\"done\")"]);
}

#[test]
fn cancel_after_drops_the_future_without_waiting_to_be_woken() {
    for polls in [0, 1] {
        let log = FakeLog::new();
        let fake = log.fake("held");
        let mut cancelled = Box::pin(cancel_after(polls, async move {
            let _held = fake;
            pending::<()>().await;
        }));
        assert_eq!(finish(futures_lite::future::poll_once(&mut cancelled)), Some(None));
        assert_eq!(log.events().len(), 1);
    }
}

#[test]
fn cancel_after_waits_to_be_woken_between_polls() {
    on_each_runtime(async || {
        let (send, mut receive) = tokio::sync::oneshot::channel();
        let (polls, mut send) = (Cell::new(0), Some(send));
        let answer = poll_fn(|cx| {
            polls.set(polls.get() + 1);
            let Poll::Ready(answer) = std::pin::Pin::new(&mut receive).poll(cx) else {
                send.take().map(|send| thread::spawn(|| send.send(7)));
                return Poll::Pending;
            };
            Poll::Ready(answer)
        });
        assert_eq!((cancel_after(100, answer).await, polls.get()), (Some(Ok(7)), 2));
    });
}
