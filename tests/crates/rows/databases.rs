//! The rows on rusqlite and sqlx, on real databases.

/// A row whose `parent` is missing is refused only by the commit.
const SCHEMA: &str = "PRAGMA foreign_keys = ON;
    CREATE TABLE rows (id INTEGER PRIMARY KEY, parent REFERENCES rows DEFERRABLE INITIALLY DEFERRED)";
const GOOD: &str = "INSERT INTO rows VALUES (NULL, NULL)";
const ORPHAN: &str = "INSERT INTO rows VALUES (NULL, 99)";
const COUNT: &str = "SELECT count(*) FROM rows";

mod with_rusqlite {
    use dispose_core::prelude::*;
    use dispose_core::testing::capture_reports;
    use rusqlite::{Connection, Transaction};

    use super::{COUNT, GOOD, ORPHAN, SCHEMA};
    use crate::support::{Result, Work};

    fn open() -> Connection {
        let db = Connection::open_in_memory().unwrap();
        db.execute_batch(SCHEMA).unwrap();
        db
    }

    /// Returns the number of rows, which must not be part of an open transaction.
    fn committed(db: &Connection) -> i64 {
        assert!(db.is_autocommit());
        db.query_row(COUNT, [], |row| row.get(0)).unwrap()
    }

    #[scoped]
    fn insert(db: &Connection, sql: &str, work: Work) -> Result {
        // row: "rusqlite::Transaction"
        #[owned(on_success = Transaction::commit, on_error = Transaction::finish)]
        let transaction = db.unchecked_transaction()?;
        transaction.execute(sql, [])?;
        work.result()
    }

    #[test]
    fn only_whole_work_is_committed() {
        let db = open();
        insert(&db, GOOD, Work::Fails).unwrap_err();
        assert_eq!(committed(&db), 0);
        insert(&db, GOOD, Work::Succeeds).unwrap();
        assert_eq!(committed(&db), 1);
    }

    #[test]
    fn a_failed_commit_is_returned_and_rolled_back() {
        let db = open();
        let error = insert(&db, ORPHAN, Work::Succeeds).unwrap_err();
        assert_eq!(error.to_string(), "insert.transaction: FOREIGN KEY constraint failed");
        assert_eq!(committed(&db), 0);
    }

    #[test]
    fn a_transaction_that_sqlite_has_rolled_back_is_not_rolled_back_again() {
        const CONFLICT: &str = "INSERT OR ROLLBACK INTO rows VALUES (1, NULL), (1, NULL)";
        let mut db = open();
        let (result, reports) = capture_reports(|| insert(&db, CONFLICT, Work::Succeeds));
        assert!(result.is_err() && reports.is_empty(), "{result:?}, {reports:?}");
        assert_eq!(committed(&db), 0);

        let transaction = db.transaction().unwrap();
        transaction.execute(CONFLICT, []).unwrap_err();
        transaction.rollback().unwrap_err();
    }

    #[test]
    fn a_failed_commit_in_plain_sql_stays_open() {
        let db = open();
        db.execute_batch(&format!("BEGIN; {ORPHAN}; COMMIT")).unwrap_err();
        assert!(!db.is_autocommit());
    }

    #[test]
    fn commit_in_with_commits_failed_work() {
        #[scoped]
        fn insert(db: &mut Connection) -> Result {
            #[owned(with = Transaction::commit)]
            let transaction = db.transaction()?;
            transaction.execute(GOOD, [])?;
            Work::Fails.result()
        }

        let mut db = open();
        insert(&mut db).unwrap_err();
        assert_eq!(committed(&db), 1);
    }

    #[test]
    fn a_failure_to_close_is_returned() {
        #[derive(Disposable)]
        struct Store(
            // row: "rusqlite::Connection"
            #[owned(with = |db| db.close().map_err(|(_, error)| error))] Slot<Connection>,
        );

        Store(open().into()).dispose().unwrap();
        let mut store = Store(open().into());
        std::mem::forget(store.0.prepare(COUNT).unwrap());
        assert!(store.dispose().unwrap_err().to_string().starts_with("Store.0: unable to close"));
    }
}

mod with_sqlx {
    use dispose_core::prelude::*;
    use dispose_core::testing::{cancel_after, capture_reports_async};
    use sqlx::sqlite::{SqliteConnectOptions, SqlitePool, SqlitePoolOptions};
    use sqlx::{Connection, Transaction};
    use tempfile::{TempDir, tempdir};

    use super::{COUNT, GOOD, ORPHAN, SCHEMA};
    use crate::support::{PATIENCE, Result, Work};

    /// It has one connection, so a transaction that is left open would be met by the next query.
    async fn open() -> (TempDir, SqlitePool) {
        let directory = tempdir().unwrap();
        let file = SqliteConnectOptions::new().filename(directory.path().join("db"));
        let options = SqlitePoolOptions::new().max_connections(1).acquire_timeout(PATIENCE);
        let pool = options.connect_with(file.create_if_missing(true)).await.unwrap();
        sqlx::raw_sql(SCHEMA).execute(&pool).await.unwrap();
        (directory, pool)
    }

    async fn committed(pool: &SqlitePool) -> i64 {
        let mut connection = pool.acquire().await.unwrap();
        let count = sqlx::query_scalar(COUNT).fetch_one(&mut *connection).await.unwrap();
        assert!(!connection.is_in_transaction());
        count
    }

    /// Inserts two rows.
    #[scoped]
    async fn insert(pool: &SqlitePool, second: &'static str, work: Work) -> Result {
        // row: "sqlx::Transaction"
        #[owned(
            async,
            on_success = Transaction::commit,
            on_error = Transaction::rollback,
            on_abandon = drop,
        )]
        let transaction = pool.begin().await?;
        for sql in [GOOD, second] {
            sqlx::query(sql).execute(&mut **transaction).await?;
        }
        work.result()
    }

    #[tokio::test]
    async fn only_whole_work_is_committed() {
        let (_directory, pool) = open().await;
        insert(&pool, GOOD, Work::Fails).await.unwrap_err();
        assert_eq!(committed(&pool).await, 0);
        insert(&pool, GOOD, Work::Succeeds).await.unwrap();
        assert_eq!(committed(&pool).await, 2);
    }

    #[tokio::test]
    async fn a_failed_commit_is_returned_and_rolled_back() {
        let (_directory, pool) = open().await;
        let error = insert(&pool, ORPHAN, Work::Succeeds).await.unwrap_err();
        assert!(error.to_string().contains("FOREIGN KEY"), "{error}");
        assert_eq!(committed(&pool).await, 0);
    }

    #[tokio::test]
    async fn wherever_it_is_cancelled_it_commits_all_or_nothing_and_does_not_stay_open() {
        for polls in 0.. {
            let (_directory, pool) = open().await;
            let work = cancel_after(polls, insert(&pool, GOOD, Work::Succeeds));
            let (output, reports) = capture_reports_async(work).await;
            let rows = committed(&pool).await;
            if let Some(result) = output {
                assert!(result.is_ok() && rows == 2, "{result:?}, {rows} rows");
                break;
            }
            // Only a cancelled commit, which is reported, may have taken effect.
            assert!(rows == 0 || (rows == 2 && reports.len() == 1), "{rows} rows at {polls}");
        }
    }

    #[tokio::test]
    async fn the_disposal_of_a_pool_waits_for_its_connections() {
        #[derive(AsyncDisposable)]
        struct Store(
            // row: "sqlx::Pool"
            #[owned(async, with = async |pool| pool.close().await, on_abandon = drop)]
            Slot<SqlitePool>,
        );

        let (_directory, pool) = open().await;
        let connection = pool.acquire().await.unwrap();
        let mut store = Store(pool.clone().into());
        let mut disposal = Box::pin(store.dispose_async_within(PATIENCE));
        assert!(cancel_after(1, &mut disposal).await.is_none());
        assert_eq!((pool.is_closed(), pool.size()), (true, 1));
        drop(connection);
        disposal.await.unwrap();
        assert_eq!(pool.size(), 0);
    }
}
