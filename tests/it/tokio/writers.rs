//! Tokio's writers in each state, ended once by their release and once by hand. The outside must
//! see the same.

use std::io::{self, Read};
use std::pin::{Pin, pin};
use std::sync::{Arc, Mutex, mpsc};
use std::task::{Context, Poll};
use std::time::Duration;

use async_compression::tokio::write::GzipEncoder;
use dispose_core::{prelude::*, release};
use futures_lite::future::poll_once;
use tokio::fs::File;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader, BufWriter};
#[cfg(unix)]
use tokio::net::UnixStream;
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Builder;

use crate::support::child::program;
use crate::support::runtimes::run_on;
use crate::support::{
    DISK_FULL_KIND, as_file, catch, full_disk, in_time, null_device, panic_quietly,
};

type Boxed = Box<dyn AsyncWrite + Unpin + Send>;

/// With one blocking thread, so that a test can keep it busy.
fn block_on<R: Send + 'static>(test: impl AsyncFnOnce() -> R + Send + 'static) -> R {
    let runtime = Builder::new_current_thread().enable_all().max_blocking_threads(1).build();
    in_time(|| run_on(&runtime.unwrap(), test()))
}

#[derive(Clone, Copy, Debug)]
enum ReleaseFn {
    ByHand,
    Release,
    Shutdown,
}

const RELEASE_FNS: [ReleaseFn; 3] = [ReleaseFn::ByHand, ReleaseFn::Release, ReleaseFn::Shutdown];

impl ReleaseFn {
    async fn end<W>(self, mut writer: W) -> Result<(), io::ErrorKind>
    where
        W: AsyncWrite + AsyncRelease + Unpin,
    {
        let result = match self {
            Self::ByHand => {
                async {
                    writer.flush().await?;
                    writer.shutdown().await
                }
                .await
            }
            Self::Release => writer.release_async().await.map_err(io::Error::from),
            Self::Shutdown => release::tokio::shutdown(writer).await.map_err(io::Error::from),
        };
        result.map_err(|error| error.kind())
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    None,
    Slow,
    WriteFails,
    WritePanics,
    FlushFails,
    ShutdownFails,
}

#[derive(Clone, Debug, Default, PartialEq)]
struct Seen {
    bytes: Vec<u8>,
    shutdowns: usize,
    calls_after_the_end: usize,
}

/// Takes four bytes at a time, and meets its fault after the first four.
struct Spy {
    fault: Fault,
    ended: bool,
    rested: bool,
    seen: Arc<Mutex<Seen>>,
}

impl Spy {
    fn call(&mut self, fails_on: Fault, cx: &Context<'_>) -> Poll<io::Result<()>> {
        self.seen.lock().unwrap().calls_after_the_end += usize::from(self.ended);
        self.rested = !self.rested;
        if self.fault == Fault::Slow && self.rested {
            cx.waker().wake_by_ref();
            return Poll::Pending;
        }
        if self.fault == fails_on && !self.seen.lock().unwrap().bytes.is_empty() {
            self.ended = true;
            return Poll::Ready(Err(io::ErrorKind::StorageFull.into()));
        }
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Spy {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        std::task::ready!(self.call(Fault::WriteFails, cx))?;
        let taken = bytes.len().min(4);
        self.seen.lock().unwrap().bytes.extend(&bytes[..taken]);
        if self.fault == Fault::WritePanics {
            panic_quietly("torn");
        }
        Poll::Ready(Ok(taken))
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.call(Fault::FlushFails, cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let result = std::task::ready!(self.call(Fault::ShutdownFails, cx));
        self.ended = true;
        self.seen.lock().unwrap().shutdowns += 1;
        Poll::Ready(result)
    }
}

impl AsyncRelease for Spy {
    async fn release_async(self) -> Result<(), DisposeError> {
        Ok(())
    }
}

fn agrees_with_the_release_fn_by_hand<W>(wrap: fn(Spy) -> W)
where
    W: AsyncWrite + AsyncRelease + Unpin + 'static,
{
    use Fault::*;
    for fault in [None, Slow, WriteFails, WritePanics, FlushFails, ShutdownFails] {
        for text in ["", "pay 10;"] {
            if fault == WritePanics && text.is_empty() {
                continue;
            }
            let [by_hand, ours @ ..] = RELEASE_FNS.map(|release_fn| {
                let seen = Arc::<Mutex<Seen>>::default();
                let spy = Spy { fault, ended: false, rested: false, seen: seen.clone() };
                let result = catch(|| {
                    block_on(async move || {
                        let mut writer = wrap(spy);
                        writer.write_all(text.as_bytes()).await.unwrap();
                        release_fn.end(writer).await
                    })
                });
                (result, seen.lock().unwrap().clone())
            });
            assert_eq!(ours, [by_hand.clone(), by_hand], "{fault:?}, {text:?}");
        }
    }
}

#[test]
fn a_buffer_over_a_boxed_writer_ends_as_by_hand() {
    agrees_with_the_release_fn_by_hand(|spy| BufWriter::new(Box::new(spy) as Boxed));
    agrees_with_the_release_fn_by_hand(|spy| {
        BufWriter::new(Box::pin(spy) as Pin<Box<dyn AsyncWrite + Send>>)
    });
    agrees_with_the_release_fn_by_hand(|spy| Box::new(BufWriter::new(spy)) as Boxed);
}

#[test]
fn nested_buffers_end_as_by_hand() {
    agrees_with_the_release_fn_by_hand(|spy| {
        BufWriter::new(BufWriter::new(Box::new(spy) as Boxed))
    });
}

#[test]
fn a_buffer_shuts_down_a_writer_of_your_own() {
    agrees_with_the_release_fn_by_hand(BufWriter::new);
}

#[test]
fn a_buffered_encoder_is_finished_once() {
    block_on(async || {
        for release_fn in RELEASE_FNS {
            let file = tempfile::NamedTempFile::new().unwrap();
            let encoder = GzipEncoder::new(File::create(file.path()).await.unwrap());
            let mut writer = BufWriter::new(Box::new(encoder) as Boxed);
            writer.write_all(b"pay 10;").await.unwrap();
            assert_eq!(release_fn.end(writer).await, Ok(()), "{release_fn:?}");
            let mut text = String::new();
            flate2::read::GzDecoder::new(file).read_to_string(&mut text).unwrap();
            assert_eq!(text, "pay 10;");
        }
    });
}

async fn tcp_pair() -> (TcpStream, TcpStream) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let near = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
    (near, listener.accept().await.unwrap().0)
}

/// Ends `near` with a peer that listens, and with one that has finished talking.
async fn the_peer_receives_all<W, S>(pair: impl AsyncFn() -> (W, S))
where
    W: AsyncWrite + AsyncRelease + Unpin,
    S: AsyncRead + AsyncWrite + Unpin,
{
    for release_fn in RELEASE_FNS {
        for peer_is_done in [false, true] {
            let (mut near, mut far) = pair().await;
            if peer_is_done {
                far.shutdown().await.unwrap();
            }
            near.write_all(b"goodbye").await.unwrap();
            assert_eq!(release_fn.end(near).await, Ok(()), "{release_fn:?}, {peer_is_done}");
            let mut received = String::new();
            far.read_to_string(&mut received).await.unwrap();
            assert_eq!(received, "goodbye");
        }
    }
}

#[test]
fn a_stream_ends_as_by_hand_under_any_buffers() {
    async fn wrapped<S, W>(pair: impl AsyncFn() -> (S, S), wrap: fn(S) -> W)
    where
        W: AsyncWrite + AsyncRelease + Unpin,
        S: AsyncRead + AsyncWrite + Unpin,
    {
        the_peer_receives_all(async || {
            let (near, far) = pair().await;
            (wrap(near), far)
        })
        .await;
    }

    block_on(async || {
        wrapped(tcp_pair, |it| it).await;
        wrapped(tcp_pair, BufWriter::new).await;
        wrapped(tcp_pair, |it| BufReader::new(BufWriter::new(it))).await;
        wrapped(tcp_pair, |it| BufWriter::new(BufReader::new(it))).await;
        wrapped(tcp_pair, |it| BufWriter::new(Slot::new(it))).await;
        wrapped(tcp_pair, |it| BufWriter::new(it.into_split().1)).await;
        #[cfg(unix)]
        {
            let unix_pair = async || UnixStream::pair().unwrap();
            wrapped(unix_pair, BufWriter::new).await;
            wrapped(unix_pair, |it| BufWriter::new(it.into_split().1)).await;
        }
        wrapped(async || tokio::io::duplex(64), BufWriter::new).await;
    });
}

#[test]
fn a_socket_that_both_sides_have_shut_down_is_only_closed() {
    block_on(async || {
        let (mut near, mut far) = tcp_pair().await;
        near.shutdown().await.unwrap();
        far.shutdown().await.unwrap();
        assert_eq!(near.read(&mut [0]).await.unwrap(), 0);
        near.release_async().await.unwrap();
    });
}

#[test]
#[cfg(target_os = "linux")]
fn bytes_for_a_peer_that_has_gone_fail_as_by_hand() {
    block_on(async || {
        for release_fn in RELEASE_FNS {
            let mut near = BufWriter::new(UnixStream::pair().unwrap().0);
            near.write_all(b"unheard").await.unwrap();
            // A child of another test may hold the peer for a moment, between fork and exec.
            assert_eq!(near.read(&mut [0]).await.unwrap(), 0);
            assert_eq!(
                release_fn.end(near).await,
                Err(io::ErrorKind::BrokenPipe),
                "{release_fn:?}"
            );
        }
    });
}

#[test]
fn a_childs_input_ends_as_by_hand() {
    block_on(async || {
        for release_fn in RELEASE_FNS {
            let piped = std::process::Stdio::piped;
            let mut cat = tokio::process::Command::from(program("cat"));
            let mut cat = cat.stdin(piped()).stdout(piped()).spawn().unwrap();
            let mut input = BufWriter::new(cat.stdin.take().unwrap());
            input.write_all(b"pay 10;").await.unwrap();
            assert_eq!(release_fn.end(input).await, Ok(()), "{release_fn:?}");
            assert_eq!(cat.wait_with_output().await.unwrap().stdout, b"pay 10;");
        }
    });
}

#[test]
fn a_file_ends_as_by_hand_whether_fresh_written_half_read_or_failed() {
    block_on(async || {
        for release_fn in RELEASE_FNS {
            let temporary = tempfile::NamedTempFile::new().unwrap();
            let path = temporary.path();
            assert_eq!(release_fn.end(File::create(path).await.unwrap()).await, Ok(()));

            let mut written = File::create(path).await.unwrap();
            written.write_all(b"pay 10;").await.unwrap();
            assert_eq!(release_fn.end(written).await, Ok(()));

            let mut half_read = BufReader::new(File::open(path).await.unwrap());
            half_read.read_exact(&mut [0; 3]).await.unwrap();
            assert_eq!(release_fn.end(half_read).await, Ok(()));
            assert_eq!(std::fs::read(path).unwrap(), b"pay 10;");

            let mut failed = File::from(full_disk());
            failed.write_all(b"pay 10;").await.unwrap();
            // This takes the write's error, and keeps it for the next flush.
            let _ = failed.sync_all().await;
            assert_eq!(release_fn.end(failed).await, Err(DISK_FULL_KIND), "{release_fn:?}");
        }
    });
}

#[test]
fn a_file_whose_call_was_cancelled_is_waited_for_and_closed() {
    block_on(async || {
        for call in ["sync_all", "sync_data", "metadata", "set_len"] {
            let temporary = tempfile::NamedTempFile::new().unwrap();
            let path = temporary.path().canonicalize().unwrap();
            let file = File::create(&path).await.unwrap();
            #[cfg(target_os = "linux")]
            let link = format!("/proc/self/fd/{}", std::os::fd::AsRawFd::as_raw_fd(&file));

            let (go_on, held) = mpsc::channel::<()>();
            tokio::task::spawn_blocking(move || held.recv());
            let cancelled = tokio::time::timeout(Duration::ZERO, async {
                match call {
                    "sync_all" => file.sync_all().await,
                    "sync_data" => file.sync_data().await,
                    "metadata" => file.metadata().await.map(drop),
                    _ => file.set_len(0).await,
                }
            });
            cancelled.await.unwrap_err();

            let mut release = pin!(BufWriter::new(file).release_async());
            assert!(poll_once(&mut release).await.is_none(), "{call}");
            drop(go_on);
            release.await.unwrap();
            #[cfg(target_os = "linux")]
            assert_ne!(std::fs::read_link(link).ok(), Some(path), "{call}");
        }
    });
}

#[test]
fn sync_has_nothing_to_do_on_a_device_or_a_pipe_but_still_flushes() {
    async fn sync(file: File) -> Result<(), io::ErrorKind> {
        let mut writer = BufWriter::new(BufWriter::new(file));
        writer.write_all(b"pay 10;").await.unwrap();
        release::tokio::sync(writer).await.map_err(|error| io::Error::from(error).kind())
    }

    block_on(async || {
        assert_eq!(sync(null_device().into()).await, Ok(()));
        let full = File::from(full_disk());
        assert_eq!(sync(full).await, Err(DISK_FULL_KIND));
        let (reader, writer) = io::pipe().unwrap();
        // Windows waits until the pipe has been read.
        let read = std::thread::spawn(|| io::read_to_string(reader).unwrap());
        assert_eq!(sync(as_file(writer).into()).await, Ok(()));
        assert_eq!(read.join().unwrap(), "pay 10;");
    });
}
