//! The examples, run as the README says.

use std::fs;
use std::os::unix::fs::{FileTypeExt, symlink};
use std::path::Path;
use std::process::{Command, Output};
use std::sync::Once;

use crate::support::cargo::{cargo, profile_folder, text};

fn run(example: &str, args: &[&Path]) -> Output {
    static BUILT: Once = Once::new();
    BUILT.call_once(|| drop(cargo(".", &["build", "--examples"])));
    let program = profile_folder().join("examples").join(example);
    Command::new("timeout").arg("120").arg(program).args(args).output().unwrap()
}

#[track_caller]
fn stdout(output: Output) -> String {
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
    text(&output.stdout)
}

#[track_caller]
fn stderr(output: Output) -> String {
    assert!(matches!(output.status.code(), Some(1 | 2)), "{output:?}");
    text(&output.stderr)
}

fn noise(length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(1).fill(&mut bytes);
    bytes
}

#[test]
fn a_backup_restores_byte_for_byte() {
    let [source, restored] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let (source, restored) = (source.path(), restored.path());
    fs::create_dir_all(source.join("a/empty folder")).unwrap();
    fs::write(source.join("a/noise"), noise(300_000)).unwrap();
    fs::write(source.join("a").join("längé".repeat(30)), "a long name").unwrap();
    fs::write(source.join(".empty"), "").unwrap();
    symlink("a/noise", source.join("link")).unwrap();

    // The archive lies inside the folder, and must not swallow itself.
    let archive = source.join("out.tar.gz");
    stdout(run("backup", &[source, &archive]));
    stdout(Command::new("tar").arg("xzf").arg(&archive).arg("-C").arg(restored).output().unwrap());
    fs::remove_file(archive).unwrap();
    stdout(
        Command::new("diff")
            .args(["-r", "--no-dereference"])
            .args([source, restored])
            .output()
            .unwrap(),
    );
}

#[test]
fn a_backup_to_a_full_disk_fails_with_the_fields_path() {
    let (source, full) = (tempfile::tempdir().unwrap(), Path::new("/dev/full"));
    fs::write(source.path().join("file"), "x").unwrap();
    assert_eq!(
        stderr(run("backup", &[source.path(), full])),
        "backup: Backup.archive: No space left on device (os error 28)\n"
    );

    fs::write(source.path().join("file"), noise(300_000)).unwrap();
    let told = stderr(run("backup", &[source.path(), full]));
    assert!(told.ends_with("Backup.archive: No space left on device (os error 28)\n"), "{told}");
    assert!(full.metadata().unwrap().file_type().is_char_device());
}

#[test]
fn a_missing_folder_or_argument_gets_one_line_and_spares_the_old_archive() {
    let folder = tempfile::tempdir().unwrap();
    let (missing, archive) = (folder.path().join("missing"), folder.path().join("old.tar.gz"));
    fs::write(&archive, "old").unwrap();
    assert_eq!(stderr(run("backup", &[&missing])), "usage: backup SRC_DIR OUT.tar.gz\n");
    assert_eq!(
        stderr(run("backup", &[&missing, &archive])),
        format!("backup: {}: No such file or directory (os error 2)\n", missing.display())
    );
    assert_eq!(fs::read(archive).unwrap(), b"old");
}

#[test]
fn leak_hunt_names_the_line_of_its_three_leaks() {
    let expected = "3 x Slot<BufWriter<File>>, made at examples/leak_hunt.rs:";
    assert!(stdout(run("leak_hunt", &[])).contains(expected));
}

#[test]
fn ffi_handle_refuses_each_worker_after_the_close() {
    assert_eq!(stdout(run("ffi_handle", &[])).matches("it has been disposed").count(), 4);
}

#[test]
fn graceful_shutdown_logs_every_acknowledged_line() {
    let expected = "100 lines acknowledged, and all of them are in the log\n";
    assert_eq!(stdout(run("graceful_shutdown", &[])), expected);
}
