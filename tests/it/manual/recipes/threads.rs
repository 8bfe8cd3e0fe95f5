//! The examples with threads.

mod dependent_release {
    use std::{fs, thread};

    use crate::support::panic_quietly;
    use crate::support::timeout::{SHORT, stuck_thread};

    example!("recipes_a_release_that_depends_on_another");

    /// Returns whether the job's directory is left after `end`.
    fn is_leaked(worker: JoinHandle<()>, end: impl FnOnce(Job)) -> bool {
        let parent = tempfile::tempdir().unwrap();
        end(Job((worker, TempDir::new_in(&parent).unwrap()).into()));
        fs::read_dir(&parent).unwrap().next().is_some()
    }

    #[test]
    fn the_directory_is_removed_only_if_the_worker_has_ended_well() {
        assert!(!is_leaked(thread::spawn(|| ()), |mut job| job.dispose().unwrap()));
        assert!(!is_leaked(thread::spawn(|| ()), drop));
        let broken = thread::spawn(|| panic_quietly("bug"));
        assert!(is_leaked(broken, |mut job| assert!(job.dispose().is_err())));
        let (_hold, stuck) = stuck_thread();
        assert!(is_leaked(stuck, |mut job| assert!(job.dispose_within(SHORT).is_err())));
    }
}

mod reports_into_tracing {
    use dispose_core::Using;

    example!("recipes_reports_into_tracing");

    fn failing(message: &'static str) -> Using<Result<(), &'static str>> {
        Using::new(Err(message))
    }

    thread_local!(static LOCAL: Using<Result<(), &'static str>> = failing("late"));

    #[test]
    fn every_report_is_logged_even_from_the_destructor_of_a_thread_local() {
        let stderr = crate::support::child::in_child(|| {
            let log = tempfile::NamedTempFile::new().unwrap();
            log_to(log.reopen().unwrap());
            (0..100).for_each(|_| drop(failing("early")));
            // Tracing's thread-locals are created after ours, and so are destroyed before it.
            thread::spawn(|| LOCAL.with(|_| tracing::info!("working"))).join().unwrap();

            let log = std::fs::read_to_string(log).unwrap();
            assert_eq!((log.matches("early").count(), log.matches("late").count()), (100, 1));
        });
        assert_eq!(stderr, "");
    }
}

mod worker {
    use std::sync::mpsc::Sender;
    use std::thread::JoinHandle;

    example!("recipes_a_worker_thread");

    #[test]
    fn the_error_of_the_worker_comes_out_of_dispose() {
        let mut parser = start();
        parser.jobs.send("seven".into()).unwrap();
        let error = parser.dispose().unwrap_err();
        assert_eq!(error.to_string(), "Parser.worker: invalid digit found in string");
    }

    #[derive(Disposable)]
    struct Batch(#[owned(on_success = |commits| commits.send(()))] Slot<Sender<()>>);

    #[derive(Disposable)]
    struct Importer(#[owned] Slot<JoinHandle<std::io::Result<Batch>>>);

    #[test]
    fn an_owner_that_a_worker_returns_commits_only_after_success() {
        let (commits, committed) = mpsc::channel();
        let start = || {
            let batch = Batch(commits.clone().into());
            Importer(thread::spawn(|| Ok(batch)).into())
        };
        drop(start());
        assert_eq!(committed.try_iter().count(), 0);
        start().dispose().unwrap();
        assert_eq!(committed.try_iter().count(), 1);
    }
}
