//! A fault sweep for whole programs, which open their own files and sync them. See `faults.c`.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::sync::LazyLock;

use tempfile::NamedTempFile;

use crate::support::cargo::{repository, text};
use crate::support::child::output_of;

static LIBRARY: LazyLock<PathBuf> = LazyLock::new(|| {
    let library = Path::new(env!("CARGO_TARGET_TMPDIR")).join("faults.so");
    // Another run of the tests may have the library loaded, so it is replaced by a rename.
    let draft = NamedTempFile::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap().into_temp_path();
    let mut compiler = Command::new("cc");
    compiler.args(["-shared", "-fPIC", "-o"]).arg(&draft);
    assert!(compiler.arg(repository().join("tests/programs/faults.c")).status().unwrap().success());
    draft.persist(&library).unwrap();
    library
});

#[derive(Debug)]
pub struct Run {
    /// The call that went wrong and its file, as in `sync ./draft`. The directory itself is `.`.
    pub fault: Option<String>,
    pub output: Output,
}

/// Runs a program in a new directory for each call that it makes there, and once more with no
/// fault. That call fails, or else raises `signal`. Returns the calls of the last run.
pub fn sweep(
    signal: Option<i32>,
    prepare: impl Fn(&Path) -> Command,
    check: impl Fn(&Path, &Run),
) -> Vec<String> {
    for fault_at in 1.. {
        let (temporary, log) = (tempfile::tempdir().unwrap(), NamedTempFile::new().unwrap());
        let directory = temporary.path().canonicalize().unwrap();
        let mut command = prepare(&directory);
        command.env("LD_PRELOAD", &*LIBRARY).env("FAULT_DIRECTORY", &directory);
        command.env("FAULT_LOG", log.path()).env("FAULT_AT", fault_at.to_string());
        command.env("FAULT_SIGNAL", signal.unwrap_or(0).to_string());
        let output = output_of(&mut command);

        let calls: Vec<_> = fs::read_to_string(log).unwrap().lines().map(String::from).collect();
        let run = Run { fault: calls.get(fault_at - 1).cloned(), output };
        check(&directory, &run);
        if run.fault.is_none() {
            assert!(run.output.status.success() && !calls.is_empty(), "{run:?}");
            return calls;
        }
    }
    unreachable!("a program makes a finite number of calls")
}

/// Checks a program that replaces a file with `new`, and returns its calls. Each failure is printed
/// once, leaves no draft, and leaves the old file unless it is that of the directory's sync.
pub fn assert_replaces(new: &[u8], program: impl Fn(&Path) -> Command) -> Vec<String> {
    let prepare = |directory: &Path| {
        fs::write(directory.join("target"), "old").unwrap();
        program(&directory.join("target"))
    };
    sweep(None, prepare, |directory, run| {
        let errors = text(&run.output.stderr).matches("Input/output error").count();
        let has_fault = run.fault.is_some();
        assert_eq!(
            (run.output.status.success(), errors),
            (!has_fault, has_fault.into()),
            "{run:?}"
        );
        let is_new = matches!(run.fault.as_deref(), None | Some("sync ."));
        let left = fs::read(directory.join("target")).unwrap();
        assert!(left == if is_new { new } else { b"old" }, "{run:?}");
        assert_eq!(names_in(directory), ["target"], "{run:?}");
    })
}

/// As `assert_replaces`. The program must also sync the draft and then the directory, and leave the
/// permissions that writing in place would.
pub fn assert_atomic(new: &[u8], program: impl Fn(&Path) -> Command) {
    let calls = assert_replaces(new, &program);
    let [.., sync, close, last] = &calls[..] else { panic!("{calls:?}") };
    assert!(sync.starts_with("sync ./") && close.starts_with("close ./"), "{calls:?}");
    assert_eq!(last, "sync .");

    let directory = tempfile::tempdir().unwrap();
    let [target, ordinary] = ["target", "ordinary"].map(|name| directory.path().join(name));
    let mode_after_a_run = || {
        let output = output_of(program(Path::new("target")).current_dir(&directory));
        assert!(output.status.success(), "{output:?}");
        mode(&target)
    };
    fs::write(&ordinary, "").unwrap();
    assert_eq!(mode_after_a_run(), mode(&ordinary));
    for old in [0o600, 0o664] {
        fs::set_permissions(&target, Permissions::from_mode(old)).unwrap();
        assert_eq!(mode_after_a_run(), old);
    }
}

pub fn mode(path: &Path) -> u32 {
    path.metadata().unwrap().permissions().mode() & 0o777
}

pub fn names_in(directory: &Path) -> Vec<String> {
    let names = fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().file_name());
    let mut names: Vec<_> = names.map(|name| name.into_string().unwrap()).collect();
    names.sort();
    names
}
