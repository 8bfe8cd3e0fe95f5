//! The examples, run as the README says.

use std::fs::{self, File, Permissions};
use std::io::{Read, Seek};
use std::os::unix::fs::{FileTypeExt, PermissionsExt, symlink};
use std::os::unix::net::UnixListener;
use std::path::Path;
use std::process::{Command, Output};
use std::sync::Once;

use crate::manual::recipes::faults::{assert_atomic, mode, names_in};
use crate::support::cargo::{cargo, profile_dir, text};
use crate::support::child::{output_of, shell};

/// The example, in a shell that runs `setup` first.
fn command(setup: &str, example: &str, args: &[&Path]) -> Command {
    static BUILT: Once = Once::new();
    BUILT.call_once(|| drop(cargo(".", &["build", "--examples"])));
    let mut command = shell(&format!("{setup}\nexec \"$0\" \"$@\""));
    command.arg(profile_dir().join("examples").join(example)).args(args);
    command
}

fn run(example: &str, args: &[&Path]) -> Output {
    output_of(&mut command("", example, args))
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

    // The archive is inside the source directory, and must not include itself.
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
    let message = stderr(run("backup", &[source.path(), full]));
    assert_eq!(message.lines().count(), 1, "{message}");
    assert!(
        message.ends_with("Backup.archive: No space left on device (os error 28)\n"),
        "{message}"
    );
    assert!(full.metadata().unwrap().file_type().is_char_device());
}

#[test]
fn a_missing_dir_or_argument_gets_one_line_and_keeps_the_old_archive() {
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

fn folder_with_a_file() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("file"), "x").unwrap();
    folder
}

fn listing(archive: &Path) -> String {
    stdout(Command::new("tar").arg("tzf").arg(archive).output().unwrap())
}

#[test]
fn a_failed_backup_keeps_the_older_archive_and_leaves_no_draft() {
    let [small, large, odd] = [(); 3].map(|()| folder_with_a_file());
    // The first fails as the buffer is flushed, the second half way, the third in the source.
    fs::write(small.path().join("file"), noise(3_000)).unwrap();
    fs::write(large.path().join("file"), noise(300_000)).unwrap();
    let _socket = UnixListener::bind(odd.path().join("socket")).unwrap();
    let small_disk = "trap '' XFSZ; ulimit -f 1";

    for (source, setup, cause) in [
        (&small, small_disk, "backup: Backup.archive: File too large"),
        (&large, small_disk, "File too large"),
        (&odd, "", "socket to Backup.archive"),
    ] {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("old"), "old").unwrap();
        for name in ["old", "new"] {
            let mut backup = command(setup, "backup", &[source.path(), &folder.path().join(name)]);
            let message = stderr(output_of(&mut backup));
            assert!(message.contains(cause), "{message}");
        }
        assert_eq!(names_in(folder.path()), ["old"]);
        assert_eq!(fs::read(folder.path().join("old")).unwrap(), b"old");
    }
}

#[test]
fn a_backup_is_atomic_and_says_so_once_whichever_call_fails() {
    let source = folder_with_a_file();
    fs::write(source.path().join("file"), noise(50_000)).unwrap();
    let whole = run("backup", &[source.path(), Path::new("/dev/stdout")]).stdout;
    assert_atomic(&whole, |target| command("", "backup", &[source.path(), target]));
}

#[test]
fn a_backup_that_fails_half_way_does_not_look_whole_in_a_pipe() {
    let source = folder_with_a_file();
    let _socket = UnixListener::bind(source.path().join("socket")).unwrap();
    let output = run("backup", &[source.path(), Path::new("/dev/stdout")]);
    assert_eq!(output.status.code(), Some(1));
    assert!(flate2::read::GzDecoder::new(&output.stdout[..]).read_to_end(&mut Vec::new()).is_err());
}

#[test]
fn a_backup_into_its_own_dir_holds_neither_its_draft_nor_the_older_archive() {
    let source = folder_with_a_file();
    for _ in 0..2 {
        let mut backup = command("", "backup", &[".", "out"].map(Path::new));
        stdout(output_of(backup.current_dir(&source)));
        assert_eq!(listing(&source.path().join("out")), "file\n");
        assert_eq!(names_in(source.path()), ["file", "out"]);
    }
}

#[test]
fn a_backup_to_a_link_replaces_what_the_link_leads_to() {
    let (source, folder) = (folder_with_a_file(), tempfile::tempdir().unwrap());
    let [link, real, circle, missing] =
        ["link", "real", "circle", "missing/"].map(|name| folder.path().join(name));
    symlink("real", &link).unwrap();
    // The link dangles at first.
    for _ in 0..2 {
        stdout(run("backup", &[source.path(), &link]));
        assert!(link.is_symlink() && listing(&real) == "file\n");
        fs::write(&real, "old").unwrap();
    }

    symlink("circle", &circle).unwrap();
    assert!(stderr(run("backup", &[source.path(), &circle])).contains("symbolic links"));
    assert!(stderr(run("backup", &[source.path(), &missing])).contains("Is a directory"));
    assert_eq!(names_in(folder.path()), ["circle", "link", "real"]);
}

#[test]
fn a_new_archive_follows_the_umask_and_a_replaced_one_keeps_its_permissions() {
    let (source, folder) = (folder_with_a_file(), tempfile::tempdir().unwrap());
    let archive = folder.path().join("out");
    let mode_after_a_backup = || {
        stdout(output_of(&mut command("umask 027", "backup", &[source.path(), &archive])));
        mode(&archive)
    };
    assert_eq!(mode_after_a_backup(), 0o640);
    fs::set_permissions(&archive, Permissions::from_mode(0o604)).unwrap();
    assert_eq!(mode_after_a_backup(), 0o604);
}

#[test]
fn a_backup_to_standard_output_reaches_the_pipe_or_the_open_file() {
    let (source, folder) = (folder_with_a_file(), tempfile::tempdir().unwrap());
    let (args, path) = ([source.path(), Path::new("/dev/stdout")], folder.path().join("out"));
    let mut file = File::create_new(&path).unwrap();
    stdout(output_of(command("", "backup", &args).stdout(file.try_clone().unwrap())));
    assert_eq!(listing(&path), "file\n");

    let (mut written, piped) = (Vec::new(), run("backup", &args));
    file.rewind().and_then(|()| file.read_to_end(&mut written)).unwrap();
    assert!(piped.status.success() && piped.stdout == written, "{piped:?}");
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

#[test]
fn the_page_on_exit_shows_the_whole_of_interrupt() {
    let (_header, code) =
        include_str!("../../../examples/interrupt.rs").split_once("\n\nuse ").unwrap();
    assert!(include_str!("../../../docs/exit.md").contains(code));
}

/// `exit/terminal.rs` stops it in every way.
#[test]
fn interrupt_saves_and_prints_the_result_or_else_keeps_the_older_file() {
    let dir = tempfile::tempdir().unwrap();
    let run = |arguments: &str| {
        let mut command = shell(&format!(r#"seq 3 | "$0" {arguments}"#));
        output_of(command.arg(env!("CARGO_BIN_EXE_interrupt")).current_dir(&dir))
    };
    assert_eq!(stdout(run("out sort -r")), "3\n2\n1\n");
    assert_eq!(stderr(run("out false")), "interrupt: the command ended with exit status: 1\n");
    assert!(stderr(run("out ./missing")).contains("No such file"));
    assert!(stderr(run("out")).starts_with("usage: "));
    assert!(stderr(run("out printf unterminated > /dev/full")).contains("No space left"));
    assert_eq!(names_in(dir.path()), ["out"]);
    assert_eq!(fs::read_to_string(dir.path().join("out")).unwrap(), "3\n2\n1\n");
}

#[test]
fn interrupt_is_atomic_whichever_call_fails() {
    assert_atomic(b"new", |target| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_interrupt"));
        // The faults are for the example alone.
        command.arg(target).args(["env", "-u", "LD_PRELOAD", "printf", "new"]);
        command
    });
}
