//! The tests that every writer's row gets, with its attribute on a field and on a `let`.
//!
//! The module that uses one of the macros has three functions: `create` wraps an inner writer,
//! `write` adds one piece of text, and `read` returns all the text in a file.

use std::io::{Seek, Write};

use dispose_core::prelude::*;

use crate::page;
use crate::support::{Result, pieces};

pub trait Inner: Write + Seek + Release + Send + Sync + 'static {}

impl<W: Write + Seek + Release + Send + Sync + 'static> Inner for W {}

pub trait AsyncInner: tokio::io::AsyncWrite + AsyncRelease + Unpin + Send + 'static {}

impl<W: tokio::io::AsyncWrite + AsyncRelease + Unpin + Send + 'static> AsyncInner for W {}

/// Enough pieces that the encoders write before they are finished.
pub const SWEPT: usize = 20;
/// The work fails before the first block of any format is full, and after several.
pub const FAILED_AFTER: [usize; 2] = [1, 80];

/// Compares what a reader made of each failed file with the page.
#[track_caller]
pub fn assert_failed_work(row: &str, read: &[Result<String>]) {
    let accepted: Vec<_> = read.iter().flatten().filter(|text| !text.is_empty()).collect();
    let all = pieces(FAILED_AFTER[1]).concat();
    assert!(accepted.iter().all(|text| all.starts_with(*text)));
    let seen = if accepted.is_empty() { "is unreadable" } else { "looks whole" };
    assert_eq!(page::failed_work(row), seen);
}

macro_rules! writer {
    (row: $row:literal, #[$($attribute:tt)*] $type:ty) => {
        #[derive(Disposable)]
        struct Export<W: Inner>(#[$($attribute)*] Slot<$type>);

        fn on_a_field<W: Inner>(inner: W, pieces: &[String], work: Work) -> Result {
            let mut export = Export(Slot::new(create(inner)?));
            let written = pieces.iter().try_for_each(|piece| write(&mut *export.0, piece));
            export.dispose_after(written.and(work.result()))
        }

        #[scoped]
        fn on_a_let<W: Inner>(inner: W, pieces: &[String], work: Work) -> Result {
            #[$($attribute)*]
            let writer = create(inner)?;
            pieces.iter().try_for_each(|piece| write(writer, piece))?;
            work.result()
        }

        #[test]
        fn it_returns_every_error_and_reads_back_whole() {
            let pieces = pieces(SWEPT);
            let bare = assert_no_lost_errors(|file| on_a_field(file, &pieces, Work::Succeeds));
            let buffered =
                assert_no_lost_errors(|file| on_a_let(BufWriter::new(file), &pieces, Work::Succeeds));
            for bytes in [bare, buffered] {
                assert!(read(&bytes).unwrap() == pieces.concat());
            }
        }

        #[test]
        fn it_fills_a_real_file_and_fails_on_a_full_disk() {
            let (pieces, file) = (pieces(1), NamedTempFile::new().unwrap());
            let export = |file| on_a_let(BufWriter::new(file), &pieces, Work::Succeeds);
            export(file.reopen().unwrap()).unwrap();
            assert!(read(&fs::read(&file).unwrap()).unwrap() == pieces.concat());
            let error = export(File::create("/dev/full").unwrap()).unwrap_err();
            assert!(format!("{error:?}").contains("No space left"), "{error:?}");
        }

        #[test]
        fn failed_work_ends_as_the_page_says() {
            for export in [on_a_field, on_a_let] {
                let read = FAILED_AFTER.map(|count| {
                    let file = NamedTempFile::new().unwrap();
                    let out = BufWriter::new(file.reopen().unwrap());
                    let error = export(out, &pieces(count), Work::Fails).unwrap_err();
                    assert_eq!(error.to_string(), "the work failed");
                    read(&fs::read(&file).unwrap())
                });
                assert_failed_work($row, &read);
            }
        }
    };
}
pub(crate) use writer;

macro_rules! async_writer {
    (row: $row:literal, #[$($attribute:tt)*] $type:ty) => {
        #[derive(AsyncDisposable)]
        struct Export<W: AsyncInner>(#[$($attribute)*] Slot<$type>, DisposeFlag);

        async fn on_a_field<W: AsyncInner>(inner: W, pieces: &[String], work: Work) -> Result {
            let mut export = Export(Slot::new(create(inner)?), DisposeFlag::new());
            let written = async {
                for piece in pieces {
                    write(&mut *export.0, piece).await?;
                }
                work.result()
            };
            let written = written.await;
            export.dispose_async_after(written).await
        }

        #[scoped]
        async fn on_a_let<W: AsyncInner>(inner: W, pieces: &[String], work: Work) -> Result {
            #[$($attribute)*]
            let writer = create(inner)?;
            for piece in pieces {
                write(writer, piece).await?;
            }
            work.result()
        }

        fn buffered(file: File) -> tokio::io::BufWriter<tokio::fs::File> {
            tokio::io::BufWriter::new(file.into())
        }

        #[tokio::test]
        async fn it_returns_every_error_and_reads_back_whole() {
            let pieces = pieces(SWEPT);
            let bare = |file| on_a_field(file, &pieces, Work::Succeeds);
            let buffered = |file| on_a_let(tokio::io::BufWriter::new(file), &pieces, Work::Succeeds);
            let bare = assert_no_lost_errors_async(bare).await;
            for bytes in [bare, assert_no_lost_errors_async(buffered).await] {
                assert!(read(&bytes).unwrap() == pieces.concat());
            }
        }

        #[tokio::test]
        async fn it_fills_a_real_file_and_fails_on_a_full_disk() {
            let (pieces, file) = (pieces(1), NamedTempFile::new().unwrap());
            let export = |file| on_a_let(buffered(file), &pieces, Work::Succeeds);
            export(file.reopen().unwrap()).await.unwrap();
            assert!(read(&fs::read(&file).unwrap()).unwrap() == pieces.concat());
            let error = export(File::create("/dev/full").unwrap()).await.unwrap_err();
            assert!(format!("{error:?}").contains("No space left"), "{error:?}");
        }

        #[tokio::test]
        async fn failed_work_ends_as_the_page_says() {
            let mut seen = Vec::new();
            for count in FAILED_AFTER {
                let file = NamedTempFile::new().unwrap();
                let out = buffered(file.reopen().unwrap());
                let error = on_a_field(out, &pieces(count), Work::Fails).await.unwrap_err();
                assert_eq!(error.to_string(), "the work failed");
                seen.push(read(&fs::read(&file).unwrap()));
            }
            assert_failed_work($row, &seen);
        }

        #[tokio::test]
        async fn wherever_it_is_cancelled_the_output_is_whole_or_unreadable() {
            let pieces = pieces(5);
            for polls in 0.. {
                // The pipe is small, so that the writer has to wait often.
                let (ours, mut theirs) = tokio::io::duplex(1024);
                let export = cancel_after(polls, on_a_let(ours, &pieces, Work::Succeeds));
                let mut bytes = Vec::new();
                let ((output, _), copied) = tokio::join!(
                    capture_reports_async(export),
                    tokio::io::copy(&mut theirs, &mut bytes),
                );
                copied.unwrap();
                let whole = read(&bytes).map(|text| assert!(text == pieces.concat())).is_ok();
                if let Some(result) = output {
                    assert!(result.is_ok() && whole && polls > 10, "{result:?} at {polls}");
                    break;
                }
            }
        }
    };
}
pub(crate) use async_writer;
