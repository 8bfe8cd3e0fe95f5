//! Running cargo from a test.

use std::path::Path;
#[cfg(target_os = "linux")]
use std::{
    path::PathBuf,
    process::{Command, Output},
};

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// Where the running test binary was built: `target/debug`, as a rule.
#[cfg(target_os = "linux")]
pub fn profile_dir() -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).with_file_name("debug")
}

/// Runs cargo in `dir` of the repository, and ends it if it takes half an hour.
#[cfg(target_os = "linux")]
pub fn try_cargo(dir: &str, args: &[&str]) -> Output {
    let mut command = Command::new("timeout");
    command.args(["1800", env!("CARGO")]).args(args).current_dir(repository().join(dir));
    command.env("CARGO_TARGET_DIR", profile_dir().parent().unwrap());
    command.output().unwrap()
}

/// The same, where it must succeed.
#[cfg(target_os = "linux")]
pub fn cargo(dir: &str, args: &[&str]) -> Output {
    let output = try_cargo(dir, args);
    let (stdout, stderr) = (text(&output.stdout), text(&output.stderr));
    assert!(output.status.success(), "cargo {args:?}\n{stdout}\n{stderr}");
    output
}

pub fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}
