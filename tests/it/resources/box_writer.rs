//! `BoxWriter` releases its writer as the concrete type would be released.

use std::fs::{self, File};
use std::io::{self, BufWriter, IoSlice, Write};

use dispose_core::testing::assert_no_lost_errors;
use dispose_core::{BoxWriter, prelude::*, release};
use flate2::{Compression, read::GzDecoder, write::GzEncoder};
use tempfile::NamedTempFile;

use crate::support::{DISK_FULL, catch, doomed_writer, failures, panic_quietly, reports};

fn gzip<'a>(inner: impl Write + Release + Send + 'a) -> BoxWriter<'a> {
    let encoder = GzEncoder::new(inner, Compression::default());
    BoxWriter::with(encoder, release::by_outcome(GzEncoder::finish, drop))
}

#[test]
fn every_way_to_write_reaches_the_writer() {
    let file = NamedTempFile::new().unwrap();
    let mut out = BoxWriter::new(BufWriter::new(file.reopen().unwrap()));
    assert_eq!(out.write(b"a").unwrap(), 1);
    assert_eq!(out.write_vectored(&[IoSlice::new(b"b"), IoSlice::new(b"c")]).unwrap(), 2);
    out.write_all(b"d").unwrap();
    write!(out, "{}", char::from(b'e')).unwrap();
    assert_eq!(fs::read(&file).unwrap(), b"");
    out.flush().unwrap();
    assert_eq!(fs::read(&file).unwrap(), b"abcde");
    assert_eq!(format!("{out:?}"), "BoxWriter { .. }");
}

#[test]
fn an_encoder_is_finished_and_what_it_wraps_is_flushed() {
    let file = NamedTempFile::new().unwrap();
    let mut out = gzip(BoxWriter::new(BufWriter::new(file.reopen().unwrap())));
    write!(out, "whole").unwrap();
    out.release().unwrap();
    assert_eq!(io::read_to_string(GzDecoder::new(File::open(&file).unwrap())).unwrap(), "whole");
}

#[test]
fn a_failure_at_any_call_is_returned() {
    let text = "a line of the export\n".repeat(100);
    let export = |mut out: BoxWriter| -> io::Result<()> {
        text.lines().try_for_each(|line| writeln!(out, "{line}"))?;
        Ok(out.release()?)
    };
    let buffered = |file| BoxWriter::new(BufWriter::with_capacity(64, file));

    assert_eq!(assert_no_lost_errors(|file| export(buffered(file))), text.as_bytes());
    let compressed = assert_no_lost_errors(|file| export(gzip(buffered(file))));
    assert_eq!(io::read_to_string(GzDecoder::new(&*compressed)).unwrap(), text);
}

#[test]
fn a_full_disk_is_returned_or_else_reported_once() {
    let returned = || {
        for out in [BoxWriter::new(doomed_writer()), gzip(BoxWriter::new(doomed_writer()))] {
            assert_eq!(failures(&out.release().unwrap_err()), [DISK_FULL]);
        }
    };
    assert_eq!(reports(returned), [""; 0]);

    let reported = reports(|| drop(BoxWriter::new(doomed_writer())));
    let start = format!("{DISK_FULL} (in ");
    assert!(matches!(&reported[..], [one] if one.starts_with(&start)), "{reported:?}");
}

#[test]
fn nothing_is_written_again_after_an_outer_buffer_has_failed() {
    let mut out = BufWriter::new(BoxWriter::new(doomed_writer()));
    write!(out, "more").unwrap();
    assert_eq!(failures(&out.release().unwrap_err()), [DISK_FULL]);
}

#[test]
#[cfg(target_os = "linux")]
fn an_error_at_close_is_returned() {
    use crate::support::close::{closes, fail_close};

    let file = tempfile::tempfile().unwrap();
    fail_close(&file, libc::EIO);
    let error = gzip(BoxWriter::new(file)).release().unwrap_err();
    assert_eq!(failures(&error), [io::Error::from_raw_os_error(libc::EIO).to_string()]);
    assert_eq!(closes(), 1);
}

/// `tests/crates` does this with a real encoder.
#[test]
fn failed_work_leaves_a_stream_unfinished() {
    #[scoped]
    fn export(file: File, work: io::Result<()>) -> io::Result<()> {
        let finish = |mut out: BufWriter<File>| write!(out, ", trailer").map(|()| out);
        #[owned]
        let out = BoxWriter::with(BufWriter::new(file), release::by_outcome(finish, drop));
        write!(out, "rows")?;
        out.flush()?;
        work
    }

    let file = NamedTempFile::new().unwrap();
    let read = || fs::read_to_string(&file).unwrap();
    export(File::create(&file).unwrap(), Ok(())).unwrap();
    assert_eq!(read(), "rows, trailer");
    export(File::create(&file).unwrap(), Err(io::Error::other("half-way"))).unwrap_err();
    assert_eq!(read(), "rows");
}

#[test]
fn the_writer_and_its_release_function_may_borrow() {
    let (mut bytes, mut length) = (Vec::new(), 0);
    let mut out = BoxWriter::with(&mut bytes, |bytes| length = bytes.len());
    write!(out, "four").unwrap();
    drop(out);
    assert_eq!(length, 4);
}

#[test]
fn a_panic_of_the_release_is_resumed_unless_the_thread_is_panicking() {
    let out = || BoxWriter::with(io::sink(), |_| -> () { panic_quietly("release") });
    assert_eq!(catch(|| out().release()).unwrap_err(), "release");
    assert_eq!(catch(|| drop(out())).unwrap_err(), "release");

    let body = || {
        let _out = out();
        panic_quietly("body")
    };
    assert_eq!(reports(|| assert_eq!(catch(body).unwrap_err(), "body")).len(), 1);
}
