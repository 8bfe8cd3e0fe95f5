//! The pages of the manual read well as plain Markdown, and their examples are compiled.

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::cargo::repository;

fn pages() -> Vec<PathBuf> {
    let directories = [".", "docs", "dispose-core/manual", "examples/service"];
    let entries = directories.iter().flat_map(|it| fs::read_dir(repository().join(it)).unwrap());
    let paths = entries.map(|entry| entry.unwrap().path());
    paths.filter(|path| path.extension().is_some_and(|it| it == "md")).collect()
}

/// Returns the lines of a page, each with the language of the code block that it is in.
fn lines(page: &Path) -> Vec<(Option<String>, String)> {
    let (mut language, mut lines) = (None, Vec::new());
    for line in fs::read_to_string(page).unwrap().lines() {
        match line.strip_prefix("```") {
            Some(info) => language = language.is_none().then(|| info.to_owned()),
            None => lines.push((language.clone(), line.to_owned())),
        }
    }
    lines
}

#[test]
fn every_rust_example_is_compiled_and_hides_no_line() {
    let compiled = concat!(
        include_str!("../../src/lib.rs"),
        include_str!("../../build.rs"),
        include_str!("../../crates/build.rs"),
    );
    for page in pages() {
        let name = format!("{}\"", page.file_name().unwrap().display());
        for (language, line) in lines(&page) {
            if language.is_some_and(|it| it.starts_with("rust")) {
                assert!(compiled.contains(&name), "{page:?} is not in tests/src/lib.rs");
                assert_ne!(line.split_whitespace().next(), Some("#"), "{page:?}: {line}");
            }
        }
    }
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let anchor = |heading: &str| -> String {
        let kept = heading.trim().chars().filter(|it| it.is_alphanumeric() || " -_".contains(*it));
        kept.map(|it| if it == ' ' { '-' } else { it.to_ascii_lowercase() }).collect()
    };
    let prose = |page: &Path| lines(page).into_iter().filter(|it| it.0.is_none()).map(|it| it.1);
    let (mut links, mut broken) = (0, Vec::new());
    for page in pages() {
        for line in prose(&page) {
            let outside_code: String = line.split('`').step_by(2).collect();
            for link in outside_code.split("](").skip(1).map(|it| it.split(')').next().unwrap()) {
                let (file, wanted) = link.split_once('#').unwrap_or((link, ""));
                let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
                let is_wanted = |line: String| {
                    line.starts_with('#') && anchor(line.trim_start_matches('#')) == wanted
                };
                links += 1;
                if !target.exists() || !wanted.is_empty() && !prose(&target).any(is_wanted) {
                    broken.push(format!("{}: {link}", page.display()));
                }
            }
        }
    }
    assert!(links > 100 && broken.is_empty(), "{links} links: {broken:#?}");
}
