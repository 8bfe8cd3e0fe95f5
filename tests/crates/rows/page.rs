//! The page and the tests cannot drift apart.

use std::collections::BTreeSet;
use std::fs;

/// Returns the cells of each row that names a type, without the backticks around them.
fn rows() -> impl Iterator<Item = Vec<String>> {
    let page = include_str!("../../../docs/crates.md");
    page.lines().filter(|line| line.starts_with("| `")).map(|line| {
        let cells = line.trim_matches(['|', ' ']).split(" | ");
        cells.map(|cell| cell.trim_matches('`').replace("\\|", "|")).collect()
    })
}

/// Returns what the page says about a writer's failed work.
pub fn failed_work(name: &str) -> String {
    rows().find(|row| row[0] == name).expect("the page has this row").swap_remove(2)
}

/// Removes what rustfmt may add to an attribute.
fn unformatted(attribute: &str) -> String {
    attribute.split_whitespace().collect::<String>().replace(",)", ")")
}

/// Returns the name and the attribute after each mark in `source`.
fn marked(source: &str) -> impl Iterator<Item = (String, String)> {
    source.split("row: \"").skip(1).map(|rest| {
        let (name, rest) = rest.split_once('"').unwrap();
        let rest = rest.trim_start_matches([',', ' ', '\n']);
        let attribute =
            if rest.starts_with("#[") { &rest[..=rest.find(']').unwrap()] } else { "none" };
        (name.to_owned(), unformatted(attribute))
    })
}

#[test]
fn the_page_has_exactly_the_attributes_that_the_tests_compile() {
    let mut tested = BTreeSet::new();
    for entry in fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/rows")).unwrap() {
        let source = fs::read_to_string(entry.unwrap().path()).unwrap();
        let code: Vec<_> = source.lines().filter(|line| !line.starts_with("//!")).collect();
        tested.extend(marked(&code.join("\n")));
    }
    let shown: BTreeSet<_> = rows().map(|row| (row[0].clone(), unformatted(&row[1]))).collect();
    let (untested, missing) = (&shown - &tested, &tested - &shown);
    assert!(untested.is_empty(), "on the page but not tested: {untested:#?}");
    assert!(missing.is_empty(), "tested but not on the page: {missing:#?}");
    assert!(shown.len() > 20, "only {} rows were found", shown.len());
}

#[test]
fn the_code_in_the_compile_errors_is_that_of_the_page() {
    let read =
        |path: &str| fs::read_to_string(format!("{}/../../{path}", env!("CARGO_MANIFEST_DIR")));
    let errors = read("dispose-runtime/src/expansion/checks/no_release.rs").unwrap();
    let page = read("docs/crates.md").unwrap().replace("\\|", "|");
    for code in [
        "async |mut out| out.shutdown().await.map(|()| out.into_inner())",
        "|tar| tar.into_inner()?.finish()",
        ".map(release::flush)",
        ".map_err(|(_, error)| error)",
        ".map_err(|e| e.into_error())",
    ] {
        assert!(errors.contains(code) && page.contains(code), "{code}");
    }
}
