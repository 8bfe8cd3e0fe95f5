//! A crate outside the repository, for measuring what a user's build costs.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use tempfile::TempDir;

const ROUNDS: usize = 5;
pub const PRELUDE: &str = "use dispose_core::prelude::*;\n";

/// Returns the manifest line that depends on this library.
pub fn ours(features: &[&str]) -> String {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name("dispose-core");
    format!("dispose-core = {{ path = '{}', features = {features:?} }}", path.display())
}

/// A crate with its dependencies downloaded.
pub struct Crate(TempDir);

impl Crate {
    pub fn new(dependency: &str, source: &str) -> Self {
        let this = Self(tempfile::tempdir().expect("a temporary directory"));
        this.write(
            "Cargo.toml",
            &format!(
                "[package]\nname = 'user'\nedition = '2024'\n[lib]\npath = 'lib.rs'\n\
                 [dependencies]\n{dependency}"
            ),
        );
        this.write("lib.rs", source);
        this.cargo(&["fetch"]);
        this
    }

    pub fn with_ours(source: &str) -> Self {
        Self::new(&ours(&[]), &format!("{PRELUDE}{source}"))
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::write(self.path(name), text).expect("the directory can be written");
    }

    /// Runs the command, and returns its duration in milliseconds.
    pub fn cargo(&self, args: &[&str]) -> f64 {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args(args).current_dir(self.0.path()).env("CARGO_INCREMENTAL", "0");
        let began = Instant::now();
        let output = cargo.env("CARGO_TARGET_DIR", "target").output().expect("cargo runs");
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        began.elapsed().as_secs_f64() * 1e3
    }
}

/// Returns each crate's best time for `command` after `clean`, over interleaved runs.
pub fn best<const N: usize>(crates: &[Crate; N], clean: &[&str], command: &[&str]) -> [f64; N] {
    let mut best = [f64::INFINITY; N];
    for _ in 0..ROUNDS {
        for (user, best) in crates.iter().zip(&mut best) {
            user.cargo(clean);
            *best = best.min(user.cargo(&[command, &["--offline"]].concat()));
        }
    }
    best
}
