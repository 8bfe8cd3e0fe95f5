//! The fixture recipes, and the functions that they leave to the reader.

use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::{env, thread};

use crate::PATIENCE;

include!(concat!(env!("OUT_DIR"), "/testing_fixtures.rs"));
include!(concat!(env!("OUT_DIR"), "/testing_fixtures_2.rs"));
include!(concat!(env!("OUT_DIR"), "/testing_fixtures_3.rs"));
include!(concat!(env!("OUT_DIR"), "/testing_fixtures_4.rs"));
include!(concat!(env!("OUT_DIR"), "/testing_fixtures_5.rs"));

/// The variable that says whether the code under test `passes`, `fails` or `hangs`.
pub const MODE: &str = "DISPOSE_TESTS_MODE";
/// What is printed before the process ID of a server.
pub const SERVER: &str = "started the server ";
pub const IN_USE: &str = "the fixture is in use\n";

/// Stands for the code under test. Returns whether it gives the right answer.
fn works(fixture: &Path) -> bool {
    assert!(fixture.exists());
    eprint!("{IN_USE}");
    let mode = env::var(MODE).unwrap_or_default();
    if mode == "hangs" {
        thread::sleep(PATIENCE);
    }
    mode != "fails"
}

/// Like a container, the server is out of reach of a signal to the test's process group.
fn start_server(directory: &Path) -> io::Result<Child> {
    let mut command = Command::new("sleep");
    command.arg(PATIENCE.as_secs().to_string()).current_dir(directory).process_group(0);
    let server = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn()?;
    eprintln!("{SERVER}{}", server.id());
    Ok(server)
}

fn ping(directory: &Path) -> &'static str {
    if works(directory) { "pong" } else { "silence" }
}

/// A database is a directory, which nothing but `drop_database` removes.
async fn create_database() -> io::Result<String> {
    Ok(TempDir::new()?.keep().display().to_string())
}

async fn drop_database(name: String) -> io::Result<()> {
    tokio::task::yield_now().await;
    tokio::fs::remove_dir(name).await
}

async fn count_rows(name: &str) -> usize {
    tokio::task::yield_now().await;
    usize::from(!works(name.as_ref()))
}

#[rstest::fixture]
fn owner() -> Sandbox {
    sandbox().unwrap()
}

#[rstest::rstest]
fn rstest_with_an_owner(owner: Sandbox) {
    assert_eq!(ping(owner.directory.path()), "pong");
}

/// The mistake that the recipe for an async teardown avoids.
#[tokio::test]
async fn only_spawned() -> io::Result<()> {
    #[derive(AsyncDisposable)]
    struct Database(
        #[owned(async, with = drop_database, on_abandon = release::tokio::spawn(drop_database))]
        Slot<String>,
    );

    let mut database = Database(create_database().await?.into());
    assert_eq!(count_rows(&database.0).await, 0);
    Ok(database.dispose_async().await?)
}
