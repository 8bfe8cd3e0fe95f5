//! `bail!` and `ensure!` are visible exits, and other macros of those names keep working. Snafu's
//! are tested in `tests/fixtures/snafu-user`.

use std::cell::Cell;
use std::io;
use std::path::Path;

use dispose_core::prelude::*;
use dispose_core::testing::{Fake, FakeLog};
use futures_lite::future::yield_now;

use crate::support::{finish, reports};

/// Calls `f` with a resource, and checks that its release was awaited.
#[track_caller]
fn released<R>(f: impl AsyncFnOnce(Fake) -> R) -> R {
    let log = FakeLog::new();
    let result = finish(f(log.fake("x").pausing(1)));
    assert_eq!(log.released(), ["x"]);
    result
}

#[tokio::test]
async fn a_buffered_log_in_a_loop_is_flushed_after_bail() {
    use anyhow::bail;
    use tokio::fs::File;
    use tokio::io::{AsyncWriteExt, BufWriter};

    #[scoped]
    async fn run(directory: &Path, jobs: &[&str]) -> anyhow::Result<()> {
        for job in jobs {
            #[owned(async)]
            let log = BufWriter::new(File::create(directory.join(job)).await?);
            log.write_all(b"started").await?;
            if *job == "bad" {
                bail!("cannot run {job}");
            }
        }
        Ok(())
    }

    let directory = tempfile::tempdir().unwrap();
    let error = run(directory.path(), &["good", "bad"]).await.unwrap_err();
    assert_eq!(error.to_string(), "cannot run bad");
    assert_eq!(std::fs::read(directory.path().join("bad")).unwrap(), b"started");
}

#[test]
fn anyhow_keeps_its_messages() {
    use anyhow::{bail, ensure};

    #[scoped]
    async fn f(fake: Fake, n: u8, error: io::Error) -> anyhow::Result<io::Error> {
        {
            #[owned(async)]
            let _x = fake;
            ensure!(n + 1 != 1);
            anyhow::ensure!(n != 1, "one, not {}", n + 1);
            ensure!(async { n != 2 }.await, "awaited {n}");
            ensure!(n != 3, error);
            ensure!(n != 4 || "?".parse::<bool>()?);
            let Some(_) = n.checked_sub(6) else {
                bail!("five");
            };
            match n {
                6 => ::anyhow::bail!(error),
                _ => yield_now().await,
            }
        }
        Ok(error)
    }

    let messages = [
        "Condition failed: `n + 1 != 1` (1 vs 1)",
        "one, not 2",
        "awaited 2",
        "moved",
        "provided string was not `true` or `false`",
        "five",
        "moved",
    ];
    let call = |n| released(async |fake| f(fake, n, io::Error::other("moved")).await);
    for (n, message) in (0..).zip(messages) {
        assert_eq!(call(n).unwrap_err().to_string(), message);
    }
    assert_eq!(call(7).unwrap().to_string(), "moved");
}

#[test]
#[cfg_attr(windows, ignore = "eyre records no location if std is built from source")]
fn eyre_keeps_its_messages_and_locations() {
    use eyre::ensure;

    #[scoped]
    async fn f(fake: Fake, n: u32) -> eyre::Result<()> {
        {
            #[owned(async)]
            let _x = fake;
            ensure!(n > 0);
            ensure!(n > 1, "{}", line!());
            if n == 2 {
                eyre::bail!("{}", line!());
            }
        }
        Ok(())
    }

    let error = |n| released(async |fake| f(fake, n).await).unwrap_err();
    assert_eq!(error(0).to_string(), "Condition failed: `n > 0`");
    for error in [error(1), error(2)] {
        assert!(format!("{error:?}").contains(&format!("bail.rs:{error}:")), "{error:?}");
    }
}

#[test]
fn a_value_may_be_moved_on_the_way_to_bail_or_before_a_break() {
    use anyhow::{bail, ensure};

    #[scoped]
    async fn f(mut fakes: Vec<Fake>, text: String) -> anyhow::Result<usize> {
        loop {
            #[owned(async)]
            let _x = fakes.remove(0);
            if text.is_empty() {
                drop(text);
                bail!("empty");
            }
            if !fakes.is_empty() {
                continue;
            }
            let bytes = text.into_bytes();
            ensure!(bytes.len() > 1);
            break Ok(bytes.len());
        }
    }

    let call = |text: &str| released(async |fake| f(vec![fake], text.into()).await).ok();
    assert_eq!(["", "a", "ab"].map(call), [None, None, Some(2)]);
}

#[test]
fn a_condition_on_a_value_that_is_not_sync_leaves_the_future_send() {
    use anyhow::ensure;

    #[scoped]
    async fn f(fake: Fake, count: Cell<u8>) -> anyhow::Result<()> {
        {
            #[owned(async)]
            let _x = fake;
            ensure!(count.get() > 0);
        }
        Ok(())
    }

    fn send<F: Send>(future: F) -> F {
        future
    }
    released(async |fake| send(f(fake, Cell::new(0))).await).unwrap_err();
}

#[test]
fn another_macro_may_give_a_value_go_on_await_or_return_ok() {
    macro_rules! ensure {
        ($list:ident, $length:ident) => {
            $list.resize($length, 0)
        };
        ($option:expr) => {
            $option.unwrap_or(1)
        };
    }
    macro_rules! bail {
        ("later") => {
            yield_now().await
        };
        (Some($text:expr)) => {
            String::from($text)
        };
        ($value:expr) => {
            return Ok($value)
        };
    }

    #[scoped]
    async fn f(fake: Fake, length: usize) -> io::Result<usize> {
        let mut list = Vec::new();
        {
            #[owned(async)]
            let _x = fake;
            ensure!(list, length);
            bail!("later");
            let text = bail!(Some("text"));
            assert_eq!(text, "text");
            let one: usize = ensure!(list.get(9).map(|it| it + 1));
            if length > 0 {
                bail!(list.len() + one);
            }
        }
        Ok(ensure!(list.pop()))
    }

    assert_eq!([0, 5].map(|length| released(async |fake| f(fake, length).await).unwrap()), [1, 6]);
}

#[test]
fn another_macro_may_continue_or_break() {
    macro_rules! ensure {
        ($condition:expr) => {
            if !$condition {
                continue;
            }
        };
    }
    macro_rules! bail {
        ($reason:literal) => {
            break
        };
    }

    #[scoped]
    async fn f(log: &FakeLog) -> io::Result<()> {
        for n in 0..4 {
            #[owned(async)]
            let _x = log.fake(format!("{n}"));
            ensure!(n != 0);
            if n == 2 {
                bail!("enough");
            }
        }
        Ok(())
    }

    // As from any macro, these exits are hidden, and so abandon the local.
    let log = FakeLog::new();
    assert_eq!(reports(|| finish(f(&log)).unwrap()).len(), 2);
    assert_eq!((log.released(), log.events().len()), (vec!["1".into()], 3));
}

#[test]
fn a_macro_with_other_syntax_or_from_the_function_itself_is_left_alone() {
    macro_rules! ensure {
        ($name:ident = $value:expr) => {
            let $name = $value;
        };
    }

    #[scoped]
    async fn f(fake: Fake) -> io::Result<u8> {
        let number = 'found: {
            #[owned(async)]
            let _x = fake;
            macro_rules! bail {
                ($value:expr) => {
                    break 'found $value
                };
            }
            ensure!(seven = 7);
            if seven == 0 {
                bail!(0);
            }
            seven
        };
        Ok(number)
    }

    assert_eq!(released(f).unwrap(), 7);
}
