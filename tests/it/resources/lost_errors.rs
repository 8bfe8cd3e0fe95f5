//! Errors that an ordinary `Drop` would lose.

use std::fs::{self, File};
use std::io::{self, BufWriter, LineWriter, Write};
#[cfg(target_os = "linux")]
use std::os::fd::{AsRawFd, OwnedFd};
use std::sync::{Arc, Mutex};

use dispose_core::testing::{Fake, FakeLog};
use dispose_core::{prelude::*, release};
use flate2::{Compression, write::GzEncoder};

#[cfg(target_os = "linux")]
use crate::support::child::in_child;
#[cfg(target_os = "linux")]
use crate::support::close::{closes, fail_close};
use crate::support::{DISK_FULL, DISK_FULL_KIND, doomed_writer, failures, full_disk, reports};

#[derive(Disposable)]
struct Log<W: Release>(#[owned] Slot<W>);

#[test]
fn the_last_flush_to_a_full_disk_is_returned() {
    let error = Log(doomed_writer().into()).dispose().unwrap_err();
    assert_eq!(error.to_string(), format!("Log.0: {DISK_FULL}"));
    assert_eq!(io::Error::from(error).kind(), DISK_FULL_KIND);
}

#[test]
fn the_last_flush_of_an_implicit_drop_is_reported() {
    assert_eq!(reports(|| drop(Log(doomed_writer().into()))), [format!("Log.0: {DISK_FULL}")]);
}

#[test]
fn the_writer_that_an_encoder_hands_back_is_flushed() {
    #[derive(Disposable)]
    struct Export(#[owned(with = GzEncoder::finish)] Slot<GzEncoder<BufWriter<File>>>);

    let mut export = Export(GzEncoder::new(doomed_writer(), Compression::fast()).into());
    writeln!(export.0, "row").unwrap();
    assert_eq!(export.dispose().unwrap_err().to_string(), format!("Export.0: {DISK_FULL}"));
}

#[test]
#[cfg(target_os = "linux")]
fn a_failed_close_is_returned_and_never_tried_again() {
    use std::net::{TcpListener, TcpStream, UdpSocket};
    use std::os::unix::net::{UnixDatagram, UnixStream};

    fn check(descriptor: impl Release + AsRawFd, errno: i32) {
        fail_close(&descriptor, errno);
        let error = Log(descriptor.into()).dispose().unwrap_err();
        let [failure] = error.failures() else { panic!("{error}") };
        let cause = failure.error().downcast_ref::<io::Error>().unwrap();
        assert_eq!((cause.raw_os_error(), closes()), (Some(errno), 1));
    }

    for errno in [libc::EIO, libc::EINTR] {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (reader, writer) = io::pipe().unwrap();
        check(tempfile::tempfile().unwrap(), errno);
        check(OwnedFd::from(tempfile::tempfile().unwrap()), errno);
        check(TcpStream::connect(listener.local_addr().unwrap()).unwrap(), errno);
        check(listener, errno);
        check(UdpSocket::bind("127.0.0.1:0").unwrap(), errno);
        check(UnixStream::pair().unwrap().0, errno);
        check(UnixDatagram::unbound().unwrap(), errno);
        check(reader, errno);
        check(writer, errno);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_failed_flush_still_closes_the_file_and_both_failures_are_kept() {
    let writer = doomed_writer();
    fail_close(writer.get_ref(), libc::EIO);
    let error = writer.release().unwrap_err();
    assert_eq!(failures(&error), [DISK_FULL, "Input/output error (os error 5)"]);
    assert_eq!(closes(), 1);
}

#[test]
#[cfg(target_os = "linux")]
fn a_buffered_reader_closes_its_file() {
    let file = tempfile::tempfile().unwrap();
    fail_close(&file, libc::EIO);
    assert!(io::BufReader::new(file).release().is_err());
}

#[test]
fn nothing_is_written_after_a_failed_flush() {
    struct Broken(Arc<Mutex<Vec<&'static str>>>);

    impl Write for Broken {
        fn write(&mut self, _: &[u8]) -> io::Result<usize> {
            self.0.lock().unwrap().push("write");
            Err(io::Error::other("broken"))
        }

        fn flush(&mut self) -> io::Result<()> {
            self.0.lock().unwrap().push("flush");
            Ok(())
        }
    }

    impl Release for Broken {
        fn release(self) -> Result<(), DisposeError> {
            self.0.lock().unwrap().push("release");
            Ok(())
        }
    }

    fn check<W: Write + Release>(wrap: fn(Broken) -> W) {
        let calls = Arc::default();
        let mut writer = wrap(Broken(Arc::clone(&calls)));
        writer.write_all(b"no newline").unwrap();
        assert_eq!(failures(&writer.release().unwrap_err()), ["broken"]);
        assert_eq!(*calls.lock().unwrap(), ["write", "release"]);
    }

    check(BufWriter::new);
    check(LineWriter::new);
    check(|inner| BufWriter::new(BufWriter::new(inner)));
    check(|inner| BufWriter::new(LineWriter::new(inner)));
    check(|inner| LineWriter::new(BufWriter::new(inner)));
}

#[test]
fn every_writer_delivers_its_last_bytes() {
    fn check<W: Write>(wrap: fn(File) -> W, end: fn(W) -> Result<(), DisposeError>) {
        let path = tempfile::NamedTempFile::new().unwrap().into_temp_path();
        for (target, works) in [(File::create(&path).unwrap(), true), (full_disk(), false)] {
            let mut writer = wrap(target);
            writer.write_all(b"last").unwrap();
            assert_eq!(end(writer).is_ok(), works);
        }
        assert_eq!(fs::read(path).unwrap(), b"last");
    }

    check(BufWriter::new, Release::release);
    check(LineWriter::new, Release::release);
    check(BufWriter::new, release::sync);
    check(LineWriter::new, release::sync);
    check(BufWriter::new, release::flush);
    check(|file| Box::new(BufWriter::new(file)) as Box<dyn Write>, Release::release);
    check(|file| Box::new(BufWriter::new(file)) as Box<dyn Write + Send>, Release::release);
}

#[test]
#[cfg(target_os = "linux")]
fn standard_streams_without_a_reader_give_an_error_and_no_panic() {
    in_child(|| {
        let (reader, writer) = io::pipe().unwrap();
        drop(reader);
        for stream in [1, 2] {
            // SAFETY: both descriptors are open, and this process is the test's own.
            assert_eq!(unsafe { libc::dup2(writer.as_raw_fd(), stream) }, stream);
        }
        let pending = || {
            let mut log = Log(BufWriter::new(io::stdout()).into());
            write!(log.0, "no newline").unwrap();
            log
        };
        let error = pending().dispose().unwrap_err();
        assert_eq!(io::Error::from(error).kind(), io::ErrorKind::BrokenPipe);
        drop(pending()); // Its report has nowhere to go.
    });
}

#[test]
fn three_failures_of_five_are_all_in_the_error() {
    #[derive(Disposable)]
    struct Five(
        #[owned] Slot<Fake>,
        #[owned] Slot<Fake>,
        #[owned] Slot<Fake>,
        #[owned] Slot<Fake>,
        #[owned] Slot<Fake>,
    );

    let log = FakeLog::new();
    let (good, bad) = (|name| log.fake(name).into(), |name| log.fake(name).failing().into());
    let error = Five(bad("a"), good("b"), bad("c"), good("d"), bad("e")).dispose().unwrap_err();
    assert_eq!(log.released(), ["e", "d", "c", "b", "a"]);
    assert_eq!(error.to_string(), "Five.4: e failed; Five.2: c failed; Five.0: a failed");
}
