//! A PostgreSQL server for one test, on a Unix socket in a temporary directory.

use std::os::unix::fs::{MetadataExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::{fs, io};

use dispose_core::prelude::*;
use sqlx::postgres::{PgConnectOptions, PgConnection};
use sqlx::{Connection, Executor};
use tempfile::TempDir;

use crate::{eventually, send_signal};

pub const USER: &str = "postgres";
const NOBODY: u32 = 65534;

#[derive(Disposable)]
pub struct Postgres {
    #[owned(with = TempDir::close)]
    directory: Slot<TempDir>,
    #[owned(with = stop)]
    server: Slot<Child>,
}

/// An immediate shutdown, which waits for no client.
fn stop(mut server: Child) -> io::Result<()> {
    send_signal(server.id(), libc::SIGQUIT);
    server.wait().map(drop)
}

/// Debian keeps the server's programs off the `PATH`.
fn program(name: &str) -> PathBuf {
    let versions = fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    let mut paths = versions.map(|version| version.path().join("bin").join(name));
    paths.find(|path| path.exists()).unwrap_or_else(|| name.into())
}

impl Postgres {
    pub async fn start() -> Self {
        let directory = tempfile::tempdir().unwrap();
        let is_root = directory.path().metadata().unwrap().uid() == 0;
        if is_root {
            chown(&directory, Some(NOBODY), Some(NOBODY)).unwrap();
        }
        let command = |name| {
            let mut command = Command::new(program(name));
            if is_root {
                command.uid(NOBODY).gid(NOBODY);
            }
            command.current_dir(&directory).args(["-D", "data"]);
            command
        };
        let mut initdb = command("initdb");
        let output = initdb.args(["--no-sync", "--no-locale", "-A", "trust", "-U", USER]).output();
        let output = output.expect("these tests need PostgreSQL's server: install `postgresql`");
        assert!(output.status.success(), "{output:?}");

        let mut server = command("postgres");
        server.args(["-F", "-h", "", "-p", "5432", "-k"]).arg(directory.path());
        let server = server.stderr(Stdio::null()).spawn().unwrap().into();
        let this = Self { directory: directory.into(), server };
        eventually("PostgreSQL starts", async || this.try_connect().await.ok()).await;
        this
    }

    pub fn host(&self) -> &Path {
        self.directory.path()
    }

    pub fn crash(&mut self) {
        stop(Slot::take(&mut self.server).unwrap()).unwrap();
    }

    pub fn options(&self) -> PgConnectOptions {
        let options = PgConnectOptions::new_without_pgpass().socket(self.host()).port(5432);
        options.username(USER).database("postgres")
    }

    async fn try_connect(&self) -> sqlx::Result<PgConnection> {
        PgConnection::connect_with(&self.options()).await
    }

    /// Runs `sql` in a new session, which lasts until the result is dropped.
    pub async fn session(&self, sql: &str) -> PgConnection {
        let mut connection = self.try_connect().await.unwrap();
        connection.execute(sql).await.unwrap();
        connection
    }

    pub async fn numbers(&self, sql: &str) -> Vec<i32> {
        sqlx::query_scalar(sql).fetch_all(&mut self.try_connect().await.unwrap()).await.unwrap()
    }

    pub async fn rows_of(&self, table: &str) -> Vec<i32> {
        self.numbers(&format!("SELECT number FROM {table} ORDER BY number")).await
    }

    /// Waits until no session holds an advisory lock, or is idle in a transaction.
    pub async fn wait_until_nothing_is_held(&self) {
        let sql = "SELECT pid FROM pg_locks WHERE locktype = 'advisory'
            UNION SELECT pid FROM pg_stat_activity WHERE state LIKE 'idle in transaction%'";
        let is_free = async || self.numbers(sql).await.is_empty().then_some(());
        eventually("no lock or transaction is left", is_free).await;
    }

    /// Makes every handler wait at its second statement, until the result is dropped.
    pub async fn block_handlers(&self) -> PgConnection {
        self.session("BEGIN; LOCK TABLE invoices").await
    }

    /// Waits until a handler is blocked, and returns the PID of its session.
    pub async fn blocked_session(&self) -> i32 {
        let sql = "SELECT pid FROM pg_locks WHERE NOT granted";
        eventually("a handler waits", async || self.numbers(sql).await.pop()).await
    }
}
