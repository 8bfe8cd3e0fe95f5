//! Outcomes on real things: SQLite's transactions, a draft, and the log of a constructor.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::{fs, io};

use dispose_core::prelude::*;
use dispose_core::testing::{Fake, FakeLog, capture_reports};
use rusqlite::{Connection, Savepoint, Transaction};
use tempfile::NamedTempFile;
use tokio::io::{AsyncWriteExt, BufWriter};

use crate::support::work::Exit;
use crate::support::{catch, poll_times, reports};

type Done = Result<(), Box<dyn Error>>;

/// A payer must exist by the time of the commit.
fn bank() -> Connection {
    let db = Connection::open_in_memory().unwrap();
    let tables = "PRAGMA foreign_keys = ON;
        CREATE TABLE payers (id INTEGER PRIMARY KEY);
        INSERT INTO payers VALUES (1);
        CREATE TABLE payments (payer REFERENCES payers DEFERRABLE INITIALLY DEFERRED);";
    db.execute_batch(tables).unwrap();
    db
}

fn pay(db: &Connection, payer: u8) -> Done {
    Ok(db.execute("INSERT INTO payments VALUES (?1)", [payer]).map(drop)?)
}

fn payments(db: &Connection) -> u8 {
    assert!(db.is_autocommit(), "a transaction is still open");
    db.query_row("SELECT count(*) FROM payments", [], |row| row.get(0)).unwrap()
}

fn as_a_field(db: &mut Connection, payer: u8, exit: Exit) -> Done {
    #[derive(Disposable)]
    struct Payment<'db> {
        #[owned(on_success = Transaction::commit)]
        tx: Slot<Transaction<'db>>,
        #[owned]
        step: Slot<Fake>,
    }

    let mut payment = Payment { tx: db.transaction()?.into(), step: exit.step().into() };
    pay(&payment.tx, payer)?;
    exit.body()?;
    Ok(payment.dispose()?)
}

#[scoped]
fn as_a_local(db: &mut Connection, payer: u8, exit: Exit) -> Done {
    #[owned(on_success = Transaction::commit)]
    let tx = db.transaction()?;
    #[owned(on_success = Savepoint::commit)]
    let part = tx.savepoint()?;
    #[owned]
    let _step = exit.step();
    pay(part, payer)?;
    Ok(exit.body()?)
}

#[test]
fn one_attribute_commits_a_transaction_after_success_alone() {
    for (exit, work) in Exit::ALL
        .into_iter()
        .flat_map(|it| [(it, as_a_field as fn(&mut _, _, _) -> _), (it, as_a_local)])
    {
        let (mut db, mut succeeded) = (bank(), false);
        reports(|| succeeded = matches!(catch(|| work(&mut db, 1, exit)), Ok(Ok(()))));
        let expected = exit == Exit::Success;
        assert_eq!((succeeded, payments(&db)), (expected, expected.into()), "{exit:?}");
    }
}

#[test]
fn a_commit_that_the_database_refuses_is_the_error() {
    let mut db = bank();
    let errors = [as_a_field, as_a_local].map(|work| work(&mut db, 2, Exit::Success).unwrap_err());
    assert_eq!(
        errors.map(|error| error.to_string()),
        ["Payment.tx", "as_a_local.tx"]
            .map(|path| format!("{path}: FOREIGN KEY constraint failed"))
    );
    assert_eq!(payments(&db), 0);
}

#[test]
fn a_body_that_fails_half_way_publishes_nothing() {
    #[derive(Disposable)]
    struct Save(PathBuf, #[owned(on_success = |it| it.persist(&self.0))] Slot<NamedTempFile>);

    fn save(target: &Path, exit: Exit) -> io::Result<()> {
        let mut save =
            Save(target.into(), NamedTempFile::new_in(target.with_file_name(""))?.into());
        io::Write::write_all(&mut save.1, b"new")?;
        exit.body()?;
        Ok(save.dispose()?)
    }

    let dir = tempfile::tempdir().unwrap();
    let target = dir.path().join("target");
    fs::write(&target, "old").unwrap();
    for (exit, left) in
        [(Exit::BodyFails, "old"), (Exit::BodyPanics, "old"), (Exit::Success, "new")]
    {
        assert_eq!(matches!(catch(|| save(&target, exit)), Ok(Ok(()))), left == "new");
        assert_eq!(fs::read_to_string(&target).unwrap(), left);
        assert_eq!(fs::read_dir(&dir).unwrap().count(), 1, "{exit:?} left a draft");
    }
}

#[tokio::test]
async fn a_spawned_constructor_that_fails_half_way_flushes_its_log() {
    #[derive(AsyncDisposable, Debug)]
    struct Service(#[owned(async)] Slot<BufWriter<tokio::fs::File>>);

    async fn start(log: PathBuf) -> io::Result<Service> {
        let mut service = Service(BufWriter::new(tokio::fs::File::create(log).await?).into());
        match service.0.write_all(b"starting").await.and(Exit::BodyFails.body()) {
            Ok(()) => Ok(service),
            Err(error) => service.dispose_async_after(Err(error)).await,
        }
    }

    let log = NamedTempFile::new().unwrap();
    let error = tokio::spawn(start(log.path().into())).await.unwrap().unwrap_err();
    assert_eq!(error.to_string(), "the body failed");
    assert_eq!(fs::read(&log).unwrap(), b"starting");
}

#[test]
fn a_cancelled_and_retried_disposal_returns_ok_only_if_the_row_is_there() {
    async fn end(db: Connection, statement: &str) -> rusqlite::Result<()> {
        futures_lite::future::yield_now().await;
        db.execute_batch(statement)
    }

    #[derive(AsyncDisposable)]
    struct Request {
        #[owned(async)]
        log: Slot<Fake>,
        #[owned(async, on_success = |db| end(db, "COMMIT"), on_error = |db| end(db, "ROLLBACK"))]
        tx: Slot<Connection>,
        #[owned(async)]
        client: Slot<Fake>,
        disposed: DisposeFlag,
    }

    let file = NamedTempFile::new().unwrap();
    let reader = Connection::open(&file).unwrap();
    reader.execute_batch("PRAGMA synchronous = OFF; CREATE TABLE payments (payer)").unwrap();
    // Each of the three releases is pending once, so the fourth poll finishes the disposal.
    for (first, second) in (0..4).flat_map(|first| (0..4).map(move |second| (first, second))) {
        let db = Connection::open(&file).unwrap();
        db.execute_batch("PRAGMA synchronous = OFF; DELETE FROM payments; BEGIN").unwrap();
        pay(&db, 1).unwrap();
        let slow = || FakeLog::new().fake("slow").pausing(1).into();
        let mut request =
            Request { log: slow(), tx: db.into(), client: slow(), disposed: DisposeFlag::new() };
        let mut attempt = |polls| capture_reports(|| poll_times(polls, request.dispose_async())).0;
        let result = [first, second, 4].into_iter().find_map(&mut attempt).unwrap();

        // Only a cancellation before the first poll, or after the commit, leaves the row.
        let is_committed = matches!((first, second), (0, 0 | 3) | (3, _));
        let case = format!("cancelled after {first} and {second} polls: {result:?}");
        assert_eq!(
            (result.is_ok(), payments(&reader)),
            (is_committed, is_committed.into()),
            "{case}"
        );
    }
}
