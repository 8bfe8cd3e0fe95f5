//! The crates in `tests/fixtures`, each built apart so that it has only its own features.
//! That is slow, so they run only with `cargo test -- --ignored`.

use std::process::Command;

use crate::support::cargo::{cargo, profile_dir, repository, text, try_cargo};

fn fixture(args: &[&str]) -> String {
    text(&cargo("tests/fixtures", args).stdout)
}

#[track_caller]
fn passes_its_tests(package: &str) {
    let output = fixture(&["test", "--tests", "--package", package]);
    assert!(output.contains(" ... ok"), "no test ran:\n{output}");
}

#[test]
#[ignore = "builds another crate; `.ci/run` runs it"]
fn with_default_features_success_is_free_and_failure_is_linear() {
    passes_its_tests("lean");
}

#[test]
#[ignore = "builds another crate; `.ci/run` runs it"]
fn a_shield_allocates_once() {
    let output = fixture(&["test", "--package", "lean", "--features", "tokio", "shield"]);
    assert!(output.contains(" ... ok"), "no test ran:\n{output}");
}

#[test]
#[ignore = "builds another crate; `.ci/run` runs it"]
fn without_std_a_panic_still_releases_the_rest() {
    passes_its_tests("unwinding");
}

#[test]
#[ignore = "builds another crate; `.ci/run` runs it"]
fn without_std_items_are_released_concurrently() {
    passes_its_tests("timing");
}

#[test]
#[ignore = "builds another crate; `.ci/run` runs it"]
fn the_timer_needs_no_tokio() {
    let features = "dispose-core/timer,sync-field,sync-let,async-field,async-let,async-call";
    let output = fixture(&["test", "--tests", "--package", "timing", "--features", features]);
    assert!(output.contains("each_async_timeout_ends_a_wait ... ok"), "{output}");
    assert!(!fixture(&["tree", "--package", "timing", "--features", features]).contains("tokio"));
}

#[test]
#[ignore = "builds another crate; `.ci/run` runs it"]
fn a_timeout_without_its_feature_is_one_error_that_names_it() {
    let plain = ["sync-field", "sync-let"].map(|it| (it.to_owned(), "`std`"));
    let awaited = ["async-field", "async-let", "async-call"]
        .into_iter()
        .flat_map(|it| [it.to_owned(), format!("{it},dispose-core/std")])
        .map(|features| (features, "`timer`"));
    for (features, missing) in plain.into_iter().chain(awaited) {
        let args = ["check", "-p", "timing", "--message-format=short", "--features", &features];
        let output = text(&try_cargo("tests/fixtures", &args).stderr);
        let errors: Vec<_> = output.lines().filter(|line| line.contains(": error")).collect();
        let expected = format!("needs the feature {missing}");
        assert!(matches!(errors[..], [one] if one.contains(&expected)), "{features}: {output}");
    }
}

#[test]
#[ignore = "builds another crate; `.ci/run` runs it"]
fn a_renamed_or_re_exported_runtime_is_found() {
    passes_its_tests("renamed");
}

#[test]
#[ignore = "builds another crate; `.ci/run` runs it"]
fn snafus_ensure_is_a_visible_exit() {
    passes_its_tests("snafu-user");
}

#[test]
#[ignore = "builds another crate; `.ci/run` runs it"]
fn valid_input_builds_without_a_warning_in_every_edition() {
    fixture(&["check", "--package", "edition-*"]);
    fixture(&["check", "--package", "edition-*", "--features", "timer"]);
}

#[test]
#[ignore = "builds another crate; `.ci/run` runs it"]
fn a_warning_of_ours_never_stops_a_build() {
    for how in [&["--features", "deny"], &["--features", "forbid"], &["--", "-Dwarnings"]] {
        let args = [&["rustc", "--package", "warned", "--profile", "check"][..], how].concat();
        let output = text(&cargo("tests/fixtures", &args).stderr);
        assert_eq!(output.matches("warning: use of deprecated").count(), 6, "{output}");
    }
}

#[test]
#[ignore = "builds another crate; `.ci/run` runs it"]
fn what_builds_without_a_feature_builds_with_it() {
    let manifest = std::fs::read_to_string(repository().join("dispose-core/Cargo.toml")).unwrap();
    let table = manifest.split_once("[features]").unwrap().1.split("\n[").next().unwrap();
    let features = table.lines().filter_map(|line| line.split_once(" = ["));
    let mut features: Vec<_> = features.map(|(name, _)| format!("dispose-core/{name}")).collect();
    assert!(features.iter().any(|feature| feature == "dispose-core/tokio"));
    features.push(features.join(","));
    for features in &features {
        fixture(&["check", "-p", "additive", "-p", "edition-2024", "--features", features]);
    }
}

#[test]
#[ignore = "builds another crate; `.ci/run` runs it"]
fn a_static_library_without_std_links_into_a_c_program() {
    fixture(&["build", "--package", "bare", "--profile", "bare"]);
    let dir = profile_dir().with_file_name("bare");
    let mut cc = Command::new("cc");
    cc.arg(repository().join("tests/fixtures/bare/main.c")).arg(dir.join("libbare.a"));
    assert!(cc.arg("-o").arg(dir.join("main")).status().unwrap().success());

    let output = Command::new("timeout").arg("120").arg(dir.join("main")).output().unwrap();
    assert_eq!(
        text(&output.stdout).lines().collect::<Vec<_>>(),
        [
            "pin 2",
            "pin 1",
            "Bus.others[0]: stuck",
            "cannot use `Bus`: it has been disposed",
            "pin 2",
            "reported Bus.clock: stuck",
            "pin 1",
            "boot 1",
            "pin 2",
            "erase 2",
            "Update.select: stuck",
            "pin 1",
            "erase 3",
            "cut off",
        ]
    );
}
