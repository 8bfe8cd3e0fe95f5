//! The runtime's folders are its layers, and they use each other one way only.

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::cargo::repository;

fn source() -> PathBuf {
    repository().join("dispose-runtime/src")
}

fn entries(dir: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().path())
}

fn files(path: PathBuf) -> Vec<PathBuf> {
    if path.is_dir() { entries(&path).flat_map(files).collect() } else { vec![path] }
}

/// The modules that `lib.rs` declares, lowest first.
fn layers() -> Vec<String> {
    let lib = fs::read_to_string(source().join("lib.rs")).unwrap();
    let name = |line: &str| {
        Some(line.trim_start_matches("pub ").strip_prefix("mod ")?.strip_suffix(';')?.to_owned())
    };
    lib.lines().filter_map(name).collect()
}

#[test]
fn each_layer_names_only_itself_and_those_below_and_never_the_root() {
    let (layers, mut uses) = (layers(), 0);
    let rank = |name: &str| layers.iter().position(|layer| layer == name);
    for file in files(source()) {
        let place = file.strip_prefix(source()).unwrap();
        let layer = Path::new(place.iter().next().unwrap()).file_stem().unwrap().to_str().unwrap();
        if layer == "lib" {
            continue;
        }
        let depth = place.iter().count() - usize::from(place.ends_with("mod.rs"));
        let text = fs::read_to_string(&file).unwrap();
        for line in text.lines().filter(|line| !line.trim_start().starts_with("//")) {
            let at = format!("{}: {line}", place.display());
            let escapes = format!("use {}", "super::".repeat(depth));
            assert!(!line.starts_with(&escapes), "{at}\nleaves its layer by `super`");
            for path in line.split("crate::").skip(1).filter(|_| !line.contains("#[doc")) {
                let used = rank(path.split(|it: char| !it.is_alphanumeric()).next().unwrap());
                assert!(used.is_some(), "{at}\ngoes through the root: name where it lives");
                assert!(used <= rank(layer), "{at}\nuses a layer above its own");
                uses += 1;
            }
        }
    }
    assert!(uses > 100, "the search has found only {uses} paths");
}

#[test]
fn the_root_holds_at_most_three_files_beside_lib() {
    assert!(entries(&source()).filter(|path| path.is_file()).count() <= 4);
}

#[test]
fn the_packages_hold_real_copies_of_the_licences_and_no_link() {
    for name in ["dispose-core", "dispose-derive", "dispose-runtime"] {
        let package = repository().join(name);
        assert_eq!(files(package.clone()).into_iter().find(|file| file.is_symlink()), None);
        for licence in ["LICENSE-MIT", "LICENSE-APACHE"] {
            let [copy, original] = [&package, repository()].map(|it| fs::read(it.join(licence)));
            assert!(copy.unwrap() == original.unwrap(), "{licence} in {package:?}");
        }
    }
}
