//! The service under test, as a process that is driven over HTTP.

use std::fs::{self, File};
use std::io;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use dispose_core::{prelude::*, release};
use tempfile::TempDir;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::postgres::{Postgres, USER};
use crate::{PATIENCE, eventually, parse_all, send_signal};

#[derive(Disposable)]
pub struct Service {
    #[owned(with = TempDir::close)]
    directory: Slot<TempDir>,
    #[owned(with = release::terminate(PATIENCE))]
    child: Slot<Child>,
}

impl Service {
    pub fn spawn(program: &str, postgres: &Postgres, settings: &[(&str, &str)]) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let child = Command::new(program)
            .env_clear()
            .env("PATH", std::env::var_os("PATH").unwrap())
            .envs([("PGHOST", postgres.host()), ("DIRECTORY", directory.path())])
            .envs([("PGUSER", USER), ("ADDRESS", "127.0.0.1:0"), ("SHUTDOWN_SECONDS", "100")])
            .envs(settings.iter().copied())
            .stdout(Stdio::null())
            .stderr(File::create(directory.path().join("stderr")).unwrap())
            .spawn();
        Self { directory: directory.into(), child: child.unwrap().into() }
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.directory.path().join(name)).unwrap_or_default()
    }

    pub fn files(&self) -> Vec<String> {
        let entries = fs::read_dir(self.directory.path()).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// The lines of the log, each without its time.
    pub fn log(&self) -> Vec<String> {
        let log = self.read("service.log");
        let lines = log.split_inclusive('\n').filter(|line| line.ends_with('\n'));
        lines.map(|line| line.split_once(' ').unwrap().1.trim().to_owned()).collect()
    }

    fn logged_after(&self, prefix: &str) -> Option<String> {
        self.log().iter().find_map(|line| Some(line.strip_prefix(prefix)?.to_owned()))
    }

    pub async fn client(&self) -> Client {
        Client(eventually("it listens", async || self.logged_after("INFO listening on ")).await)
    }

    /// Asks the service to stop, and waits until it starts no more handlers.
    pub async fn stop_serving(&self) {
        self.terminate();
        eventually("it stops serving", async || self.logged_after("INFO refusing requests")).await;
    }

    pub fn manifest(&self) -> Vec<i32> {
        let text = fs::read_to_string(self.directory.path().join("manifest.txt")).unwrap();
        let mut numbers = parse_all(text.lines());
        numbers.sort();
        numbers
    }

    pub fn terminate(&self) {
        send_signal(self.child.id(), libc::SIGTERM);
    }

    /// Returns the exit code, and checks that the log is whole and that no child is left.
    pub async fn exit_code(&mut self) -> i32 {
        let status = eventually("it exits", async || self.child.try_wait().unwrap()).await;
        Slot::take(&mut self.child);
        assert_eq!(self.log().last().unwrap(), "INFO service stopped");
        let tail = self.logged_after("INFO tail started pid=").unwrap();
        assert!(!Path::new("/proc").join(tail).exists(), "the child is left");
        status.code().unwrap()
    }

    /// Stops the service, and checks that nothing at all has gone wrong.
    pub async fn stop_cleanly(&mut self) {
        self.terminate();
        assert_eq!(self.exit_code().await, 0, "{}", self.read("stderr"));
        let log = self.log();
        assert!(!log.iter().any(|line| line.starts_with("ERROR")), "{log:#?}");
        assert_eq!(self.read("stderr"), "");
    }
}

pub fn text_of(request: &str) -> String {
    format!("{request} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n")
}

#[derive(Clone)]
pub struct Client(String);

impl Client {
    /// Sends a request such as `GET /report`.
    pub async fn send(&self, request: &str) -> io::Result<Request> {
        self.send_text(&text_of(request)).await
    }

    pub async fn send_text(&self, text: &str) -> io::Result<Request> {
        let mut request = Request(TcpStream::connect(&self.0).await?);
        request.send_more(text).await?;
        Ok(request)
    }

    pub async fn status(&self, request: &str) -> Option<u16> {
        self.send(request).await.ok()?.status().await
    }
}

pub struct Request(TcpStream);

impl Request {
    pub async fn send_more(&mut self, text: &str) -> io::Result<()> {
        self.0.write_all(text.as_bytes()).await
    }

    /// Returns `None` if the connection ends without a response.
    pub async fn status(mut self) -> Option<u16> {
        let mut response = String::new();
        tokio::time::timeout(PATIENCE, self.0.read_to_string(&mut response)).await.unwrap().ok()?;
        response.split(' ').nth(1)?.parse().ok()
    }

    /// Hangs up, and waits until the server has noticed.
    pub async fn disconnect(mut self) {
        self.0.shutdown().await.unwrap();
        assert_eq!(self.status().await, None);
    }
}
