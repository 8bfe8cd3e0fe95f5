//! Behaviour where there is no clock and no thread. `run.mjs` calls each exported function.

#![cfg(target_family = "wasm")]

use std::io;
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use dispose_core::testing::{Fake, FakeLog};
use dispose_core::{SafeHandle, prelude::*, release};
use tokio::io::{AsyncReadExt, AsyncWriteExt, BufWriter, DuplexStream};
use tokio::runtime::Builder;
use tokio::task::JoinHandle;

const SECOND: Duration = Duration::from_secs(1);

#[unsafe(no_mangle)]
extern "C" fn close_async_waits_for_a_lease() {
    let log = FakeLog::new();
    let handle = SafeHandle::new(log.fake("value"));
    let (lease, mut context) = (handle.acquire().unwrap(), Context::from_waker(Waker::noop()));
    let mut closed = pin!(handle.close_async());
    assert!(closed.as_mut().poll(&mut context).is_pending());
    drop(lease);
    assert!(matches!(closed.poll(&mut context), Poll::Ready(Ok(()))));
    assert_eq!(log.released(), ["value"]);
}

#[unsafe(no_mangle)]
extern "C" fn an_owner_of_tokios_types_is_disposed_and_so_is_the_runtime() {
    #[derive(AsyncDisposable)]
    struct Service {
        #[owned(async)]
        out: Slot<BufWriter<DuplexStream>>,
        #[owned(async, concurrent)]
        tasks: Vec<JoinHandle<Fake>>,
        #[owned(async)]
        handle: Arc<SafeHandle<Fake>>,
        #[owned(timeout = SECOND)]
        plain: Slot<Fake>,
        disposed: DisposeFlag,
    }

    let (log, runtime) = (FakeLog::new(), Builder::new_current_thread().build().unwrap());
    runtime.block_on(async {
        let (near, mut far) = tokio::io::duplex(64);
        let mut service = Service {
            out: BufWriter::new(near).into(),
            tasks: vec![tokio::spawn(std::future::ready(log.fake("result")))],
            handle: Arc::new(SafeHandle::new(log.fake("handle"))),
            plain: log.fake("plain").into(),
            disposed: DisposeFlag::new(),
        };
        service.out.write_all(b"goodbye").await.unwrap();
        service.dispose_async().await.unwrap();
        let mut received = String::new();
        far.read_to_string(&mut received).await.unwrap();
        assert_eq!(received, "goodbye");
    });
    assert_eq!(log.released(), ["plain", "handle", "result"]);
    Slot::new(runtime).dispose_within(SECOND).unwrap();
}

#[unsafe(no_mangle)]
extern "C" fn a_sync_timeout_is_visible_to_the_release_fn_and_never_counts_down() {
    #[derive(Disposable)]
    struct Call(#[owned(with = |()| assert_eq!(release::time_left(), Some(SECOND)))] Slot<()>);

    Call(().into()).dispose_within(SECOND).unwrap();
}

#[unsafe(no_mangle)]
extern "C" fn a_held_lease_times_out_immediately() {
    let log = FakeLog::new();
    let mut handle = Arc::new(SafeHandle::new(log.fake("value")));
    let lease = handle.acquire_owned().unwrap();
    for result in [handle.close_timeout(SECOND), handle.dispose_within(SECOND)] {
        assert_eq!(io::Error::from(result.unwrap_err()).kind(), io::ErrorKind::TimedOut);
    }
    drop(lease);
    assert_eq!(log.released(), ["value"]);
}

#[cfg(feature = "async-timeout")]
async fn _an_async_timeout_is_refused(mut value: Slot<Fake>) {
    value.dispose_async_within(SECOND).await.unwrap();
}
