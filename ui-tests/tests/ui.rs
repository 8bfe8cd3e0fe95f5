//! Each directory in `cases` is a topic. Its `pass.rs` holds near misses that must build and run;
//! every other file must fail.
//!
//! A line that must have an error ends in `//~ words`, with `~` between phrases that the message
//! must contain. On any compiler, the errors must be exactly those. On the pinned one, the whole
//! output is also compared with the `.stderr` file; `TRYBUILD=overwrite` rewrites it. `TOPIC=keys`
//! runs only that directory.

use std::fs;
use std::path::{Path, PathBuf};

const IS_PINNED_COMPILER: bool = rustversion::cfg!(stable(1.95));

fn entries(dir: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(dir).unwrap().map(|it| it.unwrap().path()).collect();
    paths.sort();
    paths
}

/// A copy of `case`, beside which trybuild may write this compiler's output.
fn scratch_copy(case: &Path) -> PathBuf {
    let copy = Path::new(env!("CARGO_TARGET_TMPDIR")).join(case);
    fs::create_dir_all(copy.parent().unwrap()).unwrap();
    fs::copy(case, &copy).unwrap();
    copy
}

/// Describes the first difference between the errors of `case` and its `//~` marks.
fn mismatch(case: &Path) -> Option<String> {
    let source = fs::read_to_string(case).unwrap();
    let output = format!("\n{}", fs::read_to_string(case.with_extension("stderr")).unwrap());
    let mut errors: Vec<&str> = output.split("\nerror").skip(1).collect();
    let name = case.file_name().unwrap().to_str().unwrap();

    let lines = (1..).zip(source.lines());
    for (line, phrases) in
        lines.flat_map(|(at, it)| it.split("//~").skip(1).map(move |it| (at, it)))
    {
        let fits = |error: &&str| {
            let place = error.lines().find(|it| it.contains("--> ")).unwrap_or_default();
            // Without the quoted source, where the mark itself would match.
            let message: String = error.lines().filter(|it| !it.contains("//~")).collect();
            place.contains(&format!("{name}:{line}:"))
                && phrases.split('~').all(|phrase| message.contains(phrase.trim()))
        };
        match errors.iter().position(fits) {
            Some(found) => drop(errors.remove(found)),
            None => return Some(format!("{}:{line}: no error with{phrases}", case.display())),
        }
    }
    errors.first().map(|extra| format!("{}: one error too many: error{extra}", case.display()))
}

#[test]
fn each_mistake_gives_exactly_its_own_error() {
    let only = std::env::var_os("TOPIC").map(|topic| vec![Path::new("cases").join(topic)]);
    let topics = only.unwrap_or_else(|| entries(Path::new("cases")));
    let files = topics.into_iter().flat_map(|topic| entries(&topic));
    let sources = files.filter(|path| path.extension().is_some_and(|it| it == "rs"));
    let (passing, mut failing): (Vec<_>, Vec<_>) = sources.partition(|it| it.ends_with("pass.rs"));
    if !IS_PINNED_COMPILER {
        failing = failing.iter().map(|case| scratch_copy(case)).collect();
        // SAFETY: this is the only test here, so no other thread reads the environment.
        unsafe { std::env::set_var("TRYBUILD", "overwrite") };
    }

    // Use a separate batch, because trybuild checks failing cases in one run of cargo only if no
    // passing case is among them.
    let cases = trybuild::TestCases::new();
    failing.iter().for_each(|case| cases.compile_fail(case));
    drop(cases);
    let problems: Vec<_> = failing.iter().filter_map(|case| mismatch(case)).collect();
    assert!(problems.is_empty(), "{}", problems.join("\n"));

    let cases = trybuild::TestCases::new();
    passing.iter().for_each(|case| cases.pass(case));
}
