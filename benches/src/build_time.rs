//! What the macros cost in a user's build.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use tempfile::TempDir;

use crate::table::{Target, heading, row};

const ROUNDS: usize = 5;

/// A crate outside the repository, with its dependencies downloaded.
struct Crate(TempDir);

impl Crate {
    fn new(dependency: &str, source: &str) -> Self {
        let this = Self(tempfile::tempdir().expect("a temporary folder"));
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

    fn with_ours(source: &str) -> Self {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name("dispose-core");
        let dependency = format!("dispose-core = {{ path = '{}' }}", path.display());
        Self::new(&dependency, &format!("use dispose_core::prelude::*;\n{source}"))
    }

    fn write(&self, name: &str, text: &str) {
        fs::write(self.0.path().join(name), text).expect("the folder can be written");
    }

    /// How many milliseconds it takes.
    fn cargo(&self, args: &[&str]) -> f64 {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args(args).current_dir(self.0.path()).env("CARGO_INCREMENTAL", "0");
        let began = Instant::now();
        let output = cargo.env("CARGO_TARGET_DIR", "target").output().expect("cargo runs");
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        began.elapsed().as_secs_f64() * 1e3
    }
}

/// The best time of each crate for `command` after `clean`, taking turns.
fn best<const N: usize>(crates: [Crate; N], clean: &[&str], command: &str) -> [f64; N] {
    let mut best = [f64::INFINITY; N];
    for _ in 0..ROUNDS {
        for (user, best) in crates.iter().zip(&mut best) {
            user.cargo(clean);
            *best = best.min(user.cargo(&[command, "--offline"]));
        }
    }
    best
}

pub fn report_cold() {
    heading("Milliseconds for a cold debug build of a crate with one derive");
    let crates = [
        Crate::with_ours(&derived(1, 4)),
        Crate::new("thiserror = '2'", "#[derive(Debug, thiserror::Error)] #[error(\"x\")] pub struct E;"),
        Crate::new("dispose = '0.5'", "#[derive(dispose::Dispose)] pub struct D;"),
    ];
    let [ours, thiserror, dispose] = best(crates, &["clean"], "build");
    row("dispose-core / thiserror", ours, thiserror, Target::Ratio(2.5));
    row("dispose-core / dispose", ours, dispose, Target::None);
}

pub fn report_check() {
    heading("Milliseconds for `cargo check`, with the dependencies built");
    let sizes = [(200, 4), (2000, 4), (1, 100), (1, 1000)];
    let [few, many, narrow, wide] = sizes.map(|(owners, fields)| {
        let crates = [derived, by_hand].map(|source| Crate::with_ours(&source(owners, fields)));
        let [ours, peer] = best(crates, &["clean", "--package", "user"], "check");
        let target = if fields == 100 { Target::None } else { Target::Ratio(1.0) };
        row(&format!("{owners} x {fields} fields, derived / by hand"), ours, peer, target);
        ours
    });
    row("  2000 derives / 200", many, few, Target::Ratio(11.0));
    row("  1000 fields / 100", wide, narrow, Target::Ratio(11.0));
}

fn repeated(count: usize, text: impl Fn(usize) -> String) -> String {
    (0..count).map(text).collect()
}

fn derived(owners: usize, fields: usize) -> String {
    let fields = repeated(fields, |n| format!("#[owned] f{n}: Slot<std::fs::File>,\n"));
    repeated(owners, |n| {
        format!("#[derive(Disposable)] pub struct S{n} {{ {fields} disposed: DisposeFlag }}\n")
    })
}

/// The same three impls, with every field tried and the first error kept.
fn by_hand(owners: usize, count: usize) -> String {
    let fields = repeated(count, |n| format!("f{n}: Option<std::fs::File>,\n"));
    let steps = repeated(count, |n| {
        format!(
            "if let Some(file) = self.f{}.take() {{
                if let Err(error) = file.release() {{ first.get_or_insert(error); }}
            }}\n",
            count - 1 - n
        )
    });
    repeated(owners, |n| {
        format!(
            "pub struct S{n} {{ {fields} disposed: bool }}
            impl Disposable for S{n} {{
                fn dispose(&mut self) -> Result<(), DisposeError> {{
                    if self.disposed {{ return Ok(()); }}
                    self.disposed = true;
                    let mut first = None;
                    {steps}
                    first.map_or(Ok(()), Err)
                }}
            }}
            impl Guarded for S{n} {{
                fn is_disposed(&self) -> bool {{ self.disposed }}
            }}
            impl Drop for S{n} {{
                fn drop(&mut self) {{
                    if let Err(error) = self.dispose() {{ eprintln!(\"S{n}: {{error}}\"); }}
                }}
            }}\n"
        )
    })
}
