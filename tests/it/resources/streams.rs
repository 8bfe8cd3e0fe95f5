//! What the peer of a file, pipe or socket sees, compared with careful manual cleanup.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
#[cfg(target_os = "linux")]
use std::os::fd::OwnedFd;
#[cfg(target_os = "linux")]
use std::os::unix::net::UnixStream;
use std::thread;

use dispose_core::prelude::*;
#[cfg(target_os = "linux")]
use dispose_core::release;

use crate::support::{PATIENCE, in_time};

fn connection() -> (TcpStream, TcpStream) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let client = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
    (listener.accept().unwrap().0, client)
}

/// What arrives, and how the stream then ends.
fn received(mut peer: impl Read + Send + 'static) -> (String, Result<(), io::ErrorKind>) {
    in_time(move || {
        let mut text = String::new();
        let end = peer.read_to_string(&mut text).map(drop).map_err(|error| error.kind());
        (text, end)
    })
}

#[test]
fn the_peer_of_a_released_stream_sees_what_it_would_after_a_drop() {
    fn check<S: Write + Release, P: Read + Send + 'static>(make: impl Fn() -> (S, P)) {
        let seen = |end: fn(S)| {
            let (mut stream, peer) = make();
            stream.write_all(b"reply").unwrap();
            end(stream);
            received(peer)
        };
        assert_eq!(seen(|stream| stream.release().unwrap()), seen(drop));
    }

    check(connection);
    #[cfg(unix)]
    check(|| UnixStream::pair().unwrap());
    check(|| io::pipe().map(|(reader, writer)| (writer, reader)).unwrap());
    check(|| {
        let (stream, peer) = connection();
        (BufWriter::new(stream), peer)
    });
    check(|| {
        let (stream, peer) = connection();
        peer.shutdown(Shutdown::Write).unwrap();
        (stream, peer)
    });
}

#[test]
fn releasing_a_socket_leaves_its_clone_usable() {
    let (stream, peer) = connection();
    let mut clone = stream.try_clone().unwrap();
    stream.release().unwrap();
    clone.write_all(b"still here").unwrap();
    clone.release().unwrap();
    assert_eq!(received(peer), ("still here".into(), Ok(())));
}

#[test]
fn a_stream_whose_peer_has_gone_is_released_without_complaint() {
    let (mut stream, peer) = connection();
    drop(peer);
    in_time(move || {
        while stream.write_all(b"anyone?").is_ok() {}
        stream.release().unwrap();
    });
}

/// A server that has replied, and a client whose request it has not read.
fn with_unread_input() -> (TcpStream, TcpStream) {
    let (mut server, mut client) = connection();
    client.write_all(b"request").unwrap();
    server.peek(&mut [0]).unwrap();
    server.write_all(b"reply").unwrap();
    (server, client)
}

#[test]
fn a_tcp_stream_with_unread_input_resets_its_peer_as_a_drop_does() {
    let [dropped, released] = [drop, |server: TcpStream| server.release().unwrap()].map(|end| {
        let (server, client) = with_unread_input();
        end(server);
        received(client).1
    });
    assert_eq!(released, dropped);
    // Wine shows no reset, even after a drop.
    #[cfg(target_os = "linux")]
    assert_eq!(released, Err(io::ErrorKind::ConnectionReset));
}

#[test]
fn a_lingering_close_delivers_the_reply() {
    // As in the manual.
    fn linger(stream: TcpStream) -> io::Result<TcpStream> {
        stream.shutdown(Shutdown::Write)?;
        stream.set_read_timeout(Some(PATIENCE))?;
        io::copy(&mut (&stream).take(1 << 20), &mut io::sink())?;
        Ok(stream)
    }

    #[derive(Disposable)]
    struct Exchange(#[owned(with = linger)] Slot<TcpStream>);

    let (server, client) = with_unread_input();
    let server = thread::spawn(|| Exchange(server.into()).dispose());
    assert_eq!(received(client), ("reply".into(), Ok(())));
    server.join().unwrap().unwrap();
}

#[test]
fn a_half_read_file_is_left_where_a_drop_leaves_it() {
    let position = |end: fn(BufReader<File>)| {
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(b"one\ntwo\nthree\n").and_then(|()| file.rewind()).unwrap();
        let mut reader = BufReader::with_capacity(6, file.try_clone().unwrap());
        reader.skip_until(b'\n').unwrap();
        end(reader);
        file.stream_position().unwrap()
    };
    assert_eq!(position(|reader| reader.release().unwrap()), position(drop));
}

#[test]
#[cfg(target_os = "linux")]
fn sync_has_nothing_to_do_on_a_device_a_pipe_a_socket_or_a_terminal() {
    let (reader, writer) = io::pipe().unwrap();
    let (socket, peer) = UnixStream::pair().unwrap();
    let device = |path| File::options().write(true).open(path).unwrap();
    let streams = [OwnedFd::from(writer), socket.into()].map(File::from);
    for file in streams.into_iter().chain(["/dev/null", "/dev/ptmx"].map(device)) {
        let mut writer = BufWriter::new(file);
        writer.write_all(b"last").unwrap();
        release::sync(writer).unwrap();
    }
    assert_eq!([received(reader).0, received(peer).0], ["last"; 2]);
}

#[test]
#[cfg(target_os = "linux")]
fn sync_fails_when_a_regular_file_refuses_it() {
    let path = "/proc/self/status";
    assert!(std::fs::metadata(path).unwrap().is_file());
    File::open(path).unwrap().release().unwrap();
    let error = io::Error::from(release::sync(File::open(path).unwrap()).unwrap_err());
    assert_eq!(error.kind(), io::ErrorKind::InvalidInput);
}
