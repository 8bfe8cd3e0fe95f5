//! Each async example is cancelled at every poll.

use dispose_core::Report;
use dispose_core::testing::capture_reports;
use tokio::runtime::Builder;

/// Runs `attempt` with 1, 2, 3... polls until it returns `true`, which means that it was not
/// cancelled. `check` then gets its value and the reports, once every spawned release has finished.
fn at_every_poll<T>(attempt: impl AsyncFn(usize) -> (bool, T), check: impl Fn(T, &[Report])) {
    for polls in 1.. {
        let runtime = Builder::new_current_thread().enable_all().build().unwrap();
        let ((has_finished, value), reports) = capture_reports(|| {
            let output = runtime.block_on(attempt(polls));
            // `wait_for_spawned` would also wait for the releases of other tests.
            crate::support::wait_until(|| {
                runtime.block_on(tokio::task::yield_now());
                runtime.metrics().num_alive_tasks() == 0
            });
            output
        });
        drop(runtime);
        check(value, &reports);
        if has_finished {
            return;
        }
    }
}

/// A check that a log holds `text`, or else that a report names its field.
fn is_whole_or_reported(text: &str, field: &str) -> impl Fn(tempfile::NamedTempFile, &[Report]) {
    move |log, reports| {
        let is_reported = reports.iter().any(|report| report.to_string().contains(field));
        assert!(is_reported || std::fs::read_to_string(log).unwrap() == text, "{reports:?}");
    }
}

mod constructor {
    use dispose_core::testing::cancel_after;

    example!("recipes_an_async_constructor_that_fails_half_way");

    #[test]
    fn the_log_is_flushed_however_the_constructor_ends() {
        for (input, exists) in [(env!("CARGO_MANIFEST_PATH"), true), ("missing", false)] {
            let attempt = async |polls| {
                let log = tempfile::NamedTempFile::new().unwrap();
                let file = File::from_std(log.reopen().unwrap());
                let result = cancel_after(polls, Indexer::new(file, Path::new(input))).await;
                assert!(result.as_ref().is_none_or(|result| result.is_ok() == exists));
                (result.is_some(), log)
            };
            super::at_every_poll(attempt, |log, reports| {
                assert_eq!(std::fs::read(log).unwrap(), b"opening the input");
                assert!(reports.is_empty(), "{reports:?}");
            });
        }
    }

    #[test]
    fn a_log_that_cannot_be_flushed_is_reported_once() {
        let attempt = async |polls| {
            let log = File::from_std(crate::support::full_disk());
            (cancel_after(polls, Indexer::new(log, Path::new("missing"))).await.is_some(), ())
        };
        super::at_every_poll(attempt, |(), reports| {
            assert_eq!(reports.len(), 1, "{reports:?}");
            assert!(reports[0].to_string().contains(crate::support::DISK_FULL), "{reports:?}");
        });
    }
}

mod spawned_cleanup {
    use dispose_core::testing::cancel_after;

    example!("adopting_a_drop_that_spawns_its_cleanup");

    #[test]
    fn the_server_gets_one_unlock() {
        let attempt = async |polls: usize| {
            let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
            let server = std::net::TcpStream::connect(listener.local_addr().unwrap()).unwrap();
            server.set_nonblocking(true).unwrap();
            // Tokio does not know yet that this stream is writable, so the first poll is pending.
            let claim = Claim { key: "job".into(), server: TcpStream::from_std(server).unwrap() };
            let result = cancel_after(polls - 1, LockGuard { claim: claim.into() }.unlock()).await;
            (result.map(Result::unwrap).is_some(), listener.accept().unwrap().0)
        };
        super::at_every_poll(attempt, |server, reports| {
            assert_eq!(std::io::read_to_string(server).unwrap(), "UNLOCK job\n");
            assert!(reports.is_empty(), "{reports:?}");
        });
    }
}

mod synchronous_fallback {
    use dispose_core::testing::cancel_after;

    example!("adopting_an_async_close_with_a_synchronous_fallback");

    #[test]
    fn the_file_is_removed() {
        let attempt = async |polls: usize| {
            let path = tempfile::NamedTempFile::new().unwrap().into_temp_path();
            let mut scratch =
                Scratch { path: path.to_path_buf().into(), disposed: DisposeFlag::new() };
            let result = cancel_after(polls - 1, scratch.dispose_async()).await;
            (result.map(Result::unwrap).is_some(), path)
        };
        super::at_every_poll(attempt, |path, _| assert!(!path.exists()));
    }
}

mod readme_service {
    use dispose_core::testing::cancel_after;
    use tokio::io::AsyncWriteExt;

    example!("readme_three_examples_2");

    async fn service(log: std::fs::File) -> Service {
        // `manual/programs.rs` runs this, in a process that can take a signal.
        let _ = run;
        let mut log = BufWriter::new(File::from_std(log));
        log.write_all(b"last words").await.unwrap();
        let (stop, mut tasks) = (CancellationToken::new(), JoinSet::new());
        tasks.spawn(stop.clone().cancelled_owned());
        Service { log: log.into(), tasks, stop: stop.into(), disposed: DisposeFlag::new() }
    }

    #[test]
    fn the_log_is_flushed_or_its_loss_is_reported() {
        let attempt = async |polls| {
            let log = tempfile::NamedTempFile::new().unwrap();
            let mut service = service(log.reopen().unwrap()).await;
            let result = cancel_after(polls, service.dispose_async()).await;
            (result.map(Result::unwrap).is_some(), log)
        };
        super::at_every_poll(attempt, super::is_whole_or_reported("last words", "Service.log"));
    }

    #[tokio::test]
    async fn a_full_disk_is_an_error() {
        let error = service(crate::support::full_disk()).await.dispose_async().await.unwrap_err();
        assert_eq!(error.to_string(), format!("Service.log: {}", crate::support::DISK_FULL));
    }
}

mod graceful_shutdown {
    use dispose_core::testing::cancel_after;

    example!("graceful_shutdown");

    /// Starts the server, and has one line acknowledged.
    async fn after_one_line(log: std::fs::File) -> (Server, TcpStream) {
        // `manual/examples.rs` runs this.
        let _ = main;
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let mut client = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
        let server = Server::start(listener, File::from_std(log));
        client.write_all(b"line\n").await.unwrap();
        assert_eq!(tokio::io::AsyncReadExt::read_u8(&mut client).await.unwrap(), b'o');
        (server, client)
    }

    #[test]
    fn an_acknowledged_line_is_in_the_log_or_its_loss_is_reported() {
        let attempt = async |polls| {
            let log = tempfile::NamedTempFile::new().unwrap();
            let (mut server, _client) = after_one_line(log.reopen().unwrap()).await;
            let result = cancel_after(polls, server.dispose_async()).await;
            (result.map(Result::unwrap).is_some(), log)
        };
        super::at_every_poll(attempt, super::is_whole_or_reported("line\n", "Server.log"));
    }

    #[tokio::test]
    async fn a_full_disk_is_an_error() {
        let (mut server, _client) = after_one_line(crate::support::full_disk()).await;
        let error = server.dispose_async().await.unwrap_err();
        assert_eq!(error.to_string(), format!("Server.log: {}", crate::support::DISK_FULL));
    }
}
