//! The examples that write files and rows.

mod atomic_save {
    use std::fs;
    use std::io::Write;

    use crate::manual::recipes::faults::{assert_atomic, assert_replaces, names_in};
    use crate::support::{catch, panic_quietly};

    example!("recipes_an_atomic_save");

    fn saving(example: &str, target: &Path) -> std::process::Command {
        let mut command = crate::manual::recipes::program(example);
        command.arg(target);
        command
    }

    #[test]
    fn the_recipe_is_atomic_and_durable_whichever_call_fails() {
        assert_atomic("row\n".repeat(5000).as_bytes(), |target| {
            saving("recipes_an_atomic_save", target)
        });
    }

    #[test]
    fn the_readme_keeps_the_old_file_whichever_call_fails() {
        assert_replaces(b"new", |target| saving("readme_three_examples", target));
    }

    #[test]
    fn work_that_fails_or_panics_half_way_leaves_the_old_file() {
        let directory = tempfile::tempdir().unwrap();
        let target = directory.path().join("notes");
        save(&target, |out| write!(out, "whole")).unwrap();
        save(&target, |out| write!(out, "ha").and(Err(io::Error::other("cut off")))).unwrap_err();
        catch(|| save(&target, |out| write!(out, "ha").map(|()| panic_quietly("bug"))))
            .unwrap_err();
        assert_eq!(fs::read(&target).unwrap(), b"whole");
        assert_eq!(names_in(directory.path()), ["notes"]);
    }

    #[test]
    fn the_error_of_a_failed_rename_does_not_keep_the_draft() {
        let directory = tempfile::tempdir().unwrap();
        let target = directory.path().join("notes");
        let error = save(&target, |_| fs::create_dir(&target)).unwrap_err();
        assert_eq!(names_in(directory.path()), ["notes"]);
        assert_eq!(error.kind(), io::ErrorKind::IsADirectory);
    }

    #[test]
    fn a_special_file_is_not_replaced() {
        let directory = tempfile::tempdir().unwrap();
        let target = directory.path().join("socket");
        let _socket = std::os::unix::net::UnixListener::bind(&target).unwrap();
        assert!(save(&target, |_| Ok(())).is_err() && !target.is_file());
    }
}

mod transaction {
    use crate::support::reports;

    example!("recipes_a_sqlite_transaction");

    #[test]
    fn a_failed_statement_or_commit_leaves_no_row_no_transaction_and_no_report() {
        let db = Connection::open_in_memory().unwrap();
        let schema = "PRAGMA foreign_keys = ON;
            CREATE TABLE accounts (name PRIMARY KEY);
            INSERT INTO accounts VALUES ('shop'), ('buyer'), ('frozen');
            CREATE TABLE entries (
                account REFERENCES accounts DEFERRABLE INITIALLY DEFERRED,
                amount CHECK (amount > -10)
            );
            CREATE TRIGGER freeze BEFORE INSERT ON entries WHEN new.account = 'frozen'
                BEGIN SELECT RAISE(ROLLBACK, 'it is frozen'); END;";
        db.execute_batch(schema).unwrap();
        transfer(&db, "buyer", "shop", 7).unwrap();

        for (from, amount, cause) in
            [("buyer", 70, "CHECK"), ("frozen", 7, "frozen"), ("nobody", 7, "transfer.tx: FOREIGN")]
        {
            let reports = reports(|| {
                let error = transfer(&db, from, "shop", amount).unwrap_err();
                assert!(error.to_string().contains(cause), "{error}");
            });
            assert!(reports.is_empty() && db.is_autocommit(), "{from}: {reports:?}");
            assert_eq!(db.query_row("SELECT count(*) FROM entries", [], |row| row.get(0)), Ok(2));
        }
    }
}

mod files_and_a_row {
    use crate::manual::recipes::faults::{Run, names_in, sweep};
    use crate::support::child::{is_rerun, rerun};

    example!("recipes_files_and_a_row_together");

    const FILES: [(&str, &str); 2] = [("data", "rows"), ("index", "offsets")];

    fn open(directory: &Path) -> Connection {
        Connection::open(directory.join("db")).unwrap()
    }

    fn create_store(directory: &Path) {
        fs::create_dir(directory.join("store")).unwrap();
        let schema = "PRAGMA synchronous = OFF; CREATE TABLE batches (directory)";
        open(directory).execute_batch(schema).unwrap();
    }

    fn check(directory: &Path, run: &Run) {
        let (db, store) = (open(directory), directory.join("store"));
        let mut query = db.prepare("SELECT directory FROM batches").unwrap();
        let rows = query.query_map([], |row| row.get(0)).unwrap();
        let rows: Vec<String> = rows.map(Result::unwrap).collect();
        if run.fault.as_ref().is_some_and(|call| call.contains("./store")) {
            assert!(!run.output.status.success() && rows.is_empty(), "{run:?}");
        }
        assert!(!run.output.status.success() || rows.len() == 1, "{run:?}");

        remove_unpublished(&db, &store).unwrap();
        assert_eq!(names_in(&store), rows, "{run:?}");
        for (row, (name, text)) in rows.iter().flat_map(|row| FILES.map(|file| (row, file))) {
            assert_eq!(fs::read_to_string(store.join(row).join(name)).unwrap(), text, "{run:?}");
        }
    }

    #[test]
    fn there_are_both_or_neither_after_a_failure_or_a_kill_at_any_call() {
        let program = || {
            let directory = std::env::current_dir().unwrap();
            publish(&open(&directory), &directory.join("store"), &FILES).unwrap();
        };
        if is_rerun() {
            return program();
        }
        let prepare = |directory: &Path| {
            create_store(directory);
            let mut command = rerun(&program);
            command.current_dir(directory);
            command
        };
        for signal in [None, Some(libc::SIGKILL)] {
            let calls = sweep(signal, prepare, check);
            // Both files, their directory and the store are synced before the database is written.
            let before = calls.split(|call| call == "write ./db").next().unwrap();
            let syncs = before.iter().filter(|call| call.starts_with("sync ./store"));
            assert!(syncs.count() == 4 && before.len() < calls.len(), "{calls:#?}");
        }
    }
}

mod stream_left_open {
    example!("recipes_a_stream_left_open");

    #[test]
    fn no_error_is_lost_and_the_stream_stays_usable() {
        let bytes = dispose_core::testing::assert_no_lost_errors(|mut file| {
            write_section(&mut file, "one")?;
            write_section(&mut file, "two")?;
            file.release()
        });
        assert_eq!(bytes, b"one\ntwo\n");
    }
}

mod ledger {
    example!("adopting_flush_on_drop_and_a_close_that_returns_the_error");

    #[test]
    fn close_returns_the_error_of_the_system() {
        let error = Ledger(crate::support::doomed_writer().into()).close().unwrap_err();
        assert_eq!(error.raw_os_error(), Some(libc::ENOSPC));
    }
}

mod frames {
    example!("adopting_a_finish_that_may_be_called_early");

    #[test]
    fn finish_loses_no_error_even_over_a_buffer() {
        let bytes = dispose_core::testing::assert_no_lost_errors(|mut file| {
            Frames { out: io::BufWriter::new(&mut file), disposed: DisposeFlag::new() }.finish()?;
            file.release()
        });
        assert_eq!(bytes, b"END");
    }
}

mod pointer {
    example!("adopting_a_pointer_from_c");

    #[test]
    fn a_failed_close_is_returned_and_a_later_call_is_refused() {
        // SAFETY: both arguments are C strings.
        let raw = unsafe { libc::fopen(c"/dev/full".as_ptr(), c"w".as_ptr()) };
        let mut stream = Stream { raw: NonNull::new(raw).unwrap().into() };
        stream.put(c"buffered").unwrap();
        let error = stream.dispose().unwrap_err().to_string();
        assert_eq!(error, format!("Stream.raw: {}", crate::support::DISK_FULL));
        assert!(stream.put(c"too late").unwrap_err().to_string().contains("disposed"));
    }
}

mod drop_of_your_own {
    example!("recipes_a_drop_of_your_own");

    #[test]
    fn a_drop_rolls_back_and_is_counted() {
        let path = tempfile::NamedTempFile::new().unwrap().into_temp_path();
        drop(Upload(path.to_path_buf().into()));
        assert!(!path.exists() && UNFINISHED.load(Relaxed) == 1);
    }
}
