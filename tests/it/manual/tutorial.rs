//! Sweeps the very text of the tutorial's steps, and cancels the async ones at every poll.
//!
//! The steps name `File`, so each is compiled against a `std` and a `tokio` whose `File` is a
//! [`Mirror`]. They use the current directory, so each test runs in a process of its own.

use std::cell::RefCell;
use std::fs;
use std::future::poll_fn;
use std::io::{self, Write};
use std::pin::{Pin, pin};
use std::sync::mpsc;
use std::task::{Context, Poll};

use dispose_core::prelude::*;
use dispose_core::testing::{FakeFile, assert_no_lost_errors, cancel_after, capture_reports_async};
use tokio::runtime::Builder;
use tokio::task::spawn_blocking;

use crate::support::child::in_child;
use crate::support::runtimes::run_on;

thread_local! {
    /// The fake for the next file that is created.
    static NEXT: RefCell<Option<FakeFile>> = const { RefCell::new(None) };
}

/// A real file, each of whose calls goes to the sweep's fake first.
pub struct Mirror(FakeFile, fs::File);

impl Mirror {
    pub fn create(path: &str) -> io::Result<Self> {
        Ok(Self(NEXT.take().unwrap(), fs::File::create(path)?))
    }

    pub fn from_std(file: Self) -> Self {
        file
    }
}

impl Write for Mirror {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write_all(bytes)?;
        self.1.write_all(bytes).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

impl tokio::io::AsyncWrite for Mirror {
    fn poll_write(self: Pin<&mut Self>, _: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Poll::Ready(self.get_mut().write(bytes))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
        Poll::Ready(self.get_mut().flush())
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        self.poll_flush(cx)
    }
}

impl Release for Mirror {
    fn release(self) -> Result<(), DisposeError> {
        (self.0, self.1).release()
    }
}

impl AsyncRelease for Mirror {
    async fn release_async(self) -> Result<(), DisposeError> {
        self.release()
    }
}

/// Includes a step in which the `File` of each named crate is a [`Mirror`].
macro_rules! mirrored {
    ($step:literal, $($krate:ident),*) => {
        $(mod $krate {
            pub use ::$krate::*;

            pub mod fs {
                pub use ::$krate::fs::*;

                pub use crate::manual::tutorial::Mirror as File;
            }
        })*
        include!(concat!(env!("OUT_DIR"), "/tutorial_", $step, ".rs"));
    };
}

/// Removes the files of the current directory, and returns their names and contents.
fn take_files() -> Vec<String> {
    let take = |entry: io::Result<fs::DirEntry>| {
        let name = entry.unwrap().file_name();
        let text = fs::read_to_string(&name).unwrap();
        fs::remove_file(&name).unwrap();
        format!("{}: {text}", name.display())
    };
    fs::read_dir(".").unwrap().map(take).collect()
}

const PUBLISHED: [&str; 1] = ["rows.csv: 1\n"];

/// Sweeps an export of one row. A run that fails may leave only a file called `left`.
fn sweep(left: Option<&str>, export: impl Fn() -> io::Result<()>) {
    let bytes = assert_no_lost_errors(|file| {
        NEXT.set(Some(file));
        let (result, files) = (export(), take_files());
        match result {
            Ok(()) => assert_eq!(files, PUBLISHED),
            Err(_) => assert!(files.iter().all(|file| file.split(':').next() == left), "{files:?}"),
        }
        result
    });
    assert_eq!(bytes, b"1\n");
}

fn block_on<F: Future>(future: F) -> F::Output {
    run_on(&Builder::new_current_thread().max_blocking_threads(1).build().unwrap(), future)
}

/// Keeps the one blocking thread busy during each poll, so that every file operation is pending at
/// first, however fast the machine is.
async fn with_slow_files<F: Future>(future: F) -> F::Output {
    let mut future = pin!(future);
    poll_fn(|cx| {
        let (_polling, polled) = mpsc::channel::<()>();
        spawn_blocking(move || polled.recv());
        future.as_mut().poll(cx)
    })
    .await
}

/// Asserts that a cancelled export leaves no draft, and publishes its row whole or not at all.
fn cancel_at_every_poll(export: impl AsyncFn() -> io::Result<()>) {
    block_on(async {
        for polls in 0.. {
            let (output, _) =
                capture_reports_async(cancel_after(polls, with_slow_files(export()))).await;
            // An operation that has started runs to its end, before this one.
            spawn_blocking(|| ()).await.unwrap();
            let files = take_files();
            if let Some(result) = output {
                result.unwrap();
                assert!(files == PUBLISHED && polls > 2, "{files:?} after {polls} polls");
                break;
            }
            assert!(files.is_empty() || files == PUBLISHED, "{files:?} after {polls} polls");
        }
    });
}

mod step_1 {
    mirrored!(1, std);

    #[test]
    fn loses_no_error() {
        super::in_child(|| super::sweep(Some("rows.csv"), main));
    }
}

mod step_3 {
    mirrored!(3, std);

    #[test]
    fn publishes_nothing_after_a_failure() {
        super::in_child(|| super::sweep(Some("rows.draft"), main));
    }
}

#[expect(dead_code, reason = "`main` exports twice")]
mod step_4 {
    mirrored!(4, std);

    #[test]
    fn leaves_nothing_after_a_failure() {
        super::in_child(|| super::sweep(None, || export(&["1"])));
    }
}

#[expect(dead_code, reason = "`main` exports twice")]
mod step_5 {
    mirrored!(5, std);

    #[test]
    fn leaves_nothing_after_a_failure() {
        super::in_child(|| super::sweep(None, || export(&["1"])));
    }
}

#[expect(dead_code, reason = "`main` exports twice")]
mod step_6 {
    mirrored!(6, std, tokio);

    #[test]
    fn leaves_nothing_after_a_failure() {
        let export = async || Ok(start("1\n").await?.dispose_async().await?);
        super::in_child(|| super::sweep(None, || super::block_on(export())));
    }
}

#[expect(dead_code, reason = "`main` cannot be cancelled")]
mod step_6_on_real_files {
    mirrored!(6,);

    #[test]
    fn leaves_no_draft_wherever_it_is_cancelled() {
        let export = async || Ok(start("1\n").await?.dispose_async().await?);
        super::in_child(|| super::cancel_at_every_poll(export));
    }
}

#[expect(dead_code, reason = "`main` cannot be cancelled")]
mod step_7_on_real_files {
    mirrored!(7,);

    async fn export() -> io::Result<()> {
        let mut export = Export {
            draft: PathBuf::from("rows.draft").into(),
            out: BufWriter::new(File::from_std(std::fs::File::create("rows.draft")?)).into(),
            fetcher: tokio::spawn(async {}).into(),
            disposed: DisposeFlag::new(),
        };
        io::AsyncWriteExt::write_all(&mut export.out, b"1\n").await?;
        Ok(export.dispose_async_within(crate::support::PATIENCE).await?)
    }

    #[test]
    fn leaves_no_draft_wherever_it_is_cancelled() {
        super::in_child(|| super::cancel_at_every_poll(export));
    }
}

#[expect(dead_code, reason = "`main` reads its input")]
mod step_8 {
    mirrored!(8, std);

    fn export() -> io::Result<()> {
        let out = BufWriter::new(File::create("rows.draft")?).into();
        let export = Export { draft: PathBuf::from("rows.draft").into(), out };
        let mut export = AtExit::new(RefCell::new(export));
        writeln!(export.acquire()?.borrow_mut().out, "1")?;
        Ok(export.dispose()?)
    }

    #[test]
    fn leaves_nothing_after_a_failure() {
        super::in_child(|| super::sweep(None, export));
    }
}
