//! The rows on object_store.

use std::sync::Arc;

use dispose_core::prelude::*;
use dispose_core::release::tokio::wait_for_spawned;
use dispose_core::testing::{assert_no_lost_errors_async, cancel_after, capture_reports_async};
use object_store::ObjectStoreExt;
use tokio::io::AsyncWriteExt;

use crate::store::{Store, path};
use crate::support::{PATIENCE, Result, Work};

include!(concat!(env!("OUT_DIR"), "/crates_files_and_uploads.rs"));

const PART: usize = 4;
/// The first fits in one request.
const TEXTS: [&str; 2] = ["abc", "in several parts"];

fn buffered(store: &Store) -> BufWriter {
    BufWriter::with_capacity(Arc::new(store.clone()), path(), PART).with_max_concurrency(2)
}

#[scoped]
async fn by_buffer(store: &Store, text: &str, work: Work) -> Result {
    // row: "object_store::buffered::BufWriter"
    #[owned(
        async,
        on_success = shield(shutdown),
        on_error = shield(abort),
        on_abandon = spawn(abort),
    )]
    let upload = buffered(store);
    for byte in text.bytes() {
        upload.write_u8(byte).await?;
    }
    work.result()
}

#[scoped]
async fn by_parts(store: &Store, text: &str, work: Work) -> Result {
    // row: "object_store::WriteMultipart"
    #[owned(
        async,
        on_success = shield(finish),
        on_error = shield(WriteMultipart::abort),
        on_abandon = spawn(WriteMultipart::abort),
    )]
    let upload = WriteMultipart::new_with_chunk_size(store.put_multipart(&path()).await?, PART);
    for byte in text.bytes() {
        upload.wait_for_capacity(2).await?;
        upload.write(&[byte]);
    }
    work.result()
}

trait Upload: AsyncFn(&Store, &str, Work) -> Result + Copy {}

impl<F: AsyncFn(&Store, &str, Work) -> Result + Copy> Upload for F {}

async fn sweep(upload: impl Upload) {
    for text in TEXTS {
        let requests = assert_no_lost_errors_async(|file| async move {
            let store = Store::failing_with(file);
            let result = upload(&store, text, Work::Succeeds).await;
            assert_eq!(store.object().await.as_deref(), result.is_ok().then_some(text));
            assert_eq!(store.unfinished(), 0);
            result.and_then(|()| store.close())
        });
        assert!(!requests.await.is_empty());
    }
}

#[tokio::test]
async fn whichever_request_fails_the_error_is_returned_and_the_upload_is_aborted() {
    sweep(by_buffer).await;
    sweep(by_parts).await;
}

#[tokio::test]
async fn failed_work_is_aborted() {
    for text in TEXTS {
        let store = Store::default();
        by_buffer(&store, text, Work::Fails).await.unwrap_err();
        by_parts(&store, text, Work::Fails).await.unwrap_err();
        assert_eq!((store.object().await, store.unfinished()), (None, 0));
    }
}

/// Returns the number of points at which a cancellation leaves an upload unfinished.
async fn leaks_when_cancelled(upload: impl Upload, work: Work) -> usize {
    let mut leaks = 0;
    for polls in 0.. {
        let store = Store::default();
        let cancelled = cancel_after(polls, upload(&store, TEXTS[1], work));
        let (output, _) = capture_reports_async(cancelled).await;
        tokio::time::timeout(PATIENCE, wait_for_spawned()).await.unwrap();
        let object = store.object().await;
        assert!(object.as_ref().is_none_or(|text| text == TEXTS[1] && work == Work::Succeeds));
        leaks += store.unfinished();
        if let Some(result) = output {
            assert!(result.is_ok() == object.is_some() && polls > 3, "{result:?} at {polls}");
            break;
        }
    }
    leaks
}

#[tokio::test]
async fn wherever_it_is_cancelled_an_upload_is_completed_or_aborted() {
    for work in [Work::Succeeds, Work::Fails] {
        assert_eq!(leaks_when_cancelled(by_buffer, work).await, 0);
        assert_eq!(leaks_when_cancelled(by_parts, work).await, 0);
    }
}

#[tokio::test]
async fn without_shield_a_cancelled_finish_leaves_the_upload() {
    #[scoped]
    async fn unshielded(store: &Store, text: &str, work: Work) -> Result {
        #[owned(async, on_success = finish, on_abandon = spawn(WriteMultipart::abort))]
        let upload = WriteMultipart::new(store.put_multipart(&path()).await?);
        upload.write(text.as_bytes());
        work.result()
    }

    assert_ne!(leaks_when_cancelled(unshielded, Work::Succeeds).await, 0);
}

#[tokio::test]
async fn shutdown_in_with_publishes_failed_work() {
    #[scoped]
    async fn upload(store: &Store) -> Result {
        #[owned(async, with = shutdown)]
        let upload = buffered(store);
        upload.write_all(b"half").await?;
        Work::Fails.result()
    }

    let store = Store::default();
    upload(&store).await.unwrap_err();
    assert_eq!(store.object().await.unwrap(), "half");
}

#[tokio::test]
async fn a_drop_leaves_the_parts_in_the_store() {
    let store = Store::default();
    let mut upload = buffered(&store);
    upload.write_all(TEXTS[1].as_bytes()).await.unwrap();
    drop(upload);
    assert_eq!((store.object().await, store.unfinished()), (None, 1));
}
