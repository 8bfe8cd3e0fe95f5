//! Copies the Rust examples of a page to files, so that tests can include the very text. The build
//! scripts of `tests/` and `tests/crates/` share this.

use std::path::Path;
use std::{env, fs, io};

pub fn read(path: &str) -> io::Result<String> {
    println!("cargo::rerun-if-changed={path}");
    fs::read_to_string(path)
}

pub fn write(file: &str, code: &str) -> io::Result<()> {
    fs::write(Path::new(&env::var_os("OUT_DIR").expect("cargo sets it")).join(file), code)
}

/// Gives each example two names: its number on the page, as in `tutorial_3.rs`, and its heading, as
/// in `recipes_a_pager.rs`. Later examples under one heading end in `_2`, `_3` and so on.
pub fn examples(name: &str, page: &str) -> io::Result<()> {
    let mut number = 0;
    for section in read(page)?.split("\n## ") {
        let heading = section.lines().next().unwrap_or_default().to_lowercase();
        let words = heading.split(|letter: char| !letter.is_ascii_alphanumeric());
        let heading = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_");
        for (place, block) in section.split("\n```rust").enumerate().skip(1) {
            let lines = block.lines().skip(1).take_while(|line| *line != "```");
            let code: String = lines.flat_map(|line| [line, "\n"]).collect();
            let suffix = if place == 1 { String::new() } else { format!("_{place}") };
            number += 1;
            write(&format!("{name}_{number}.rs"), &code)?;
            write(&format!("{name}_{heading}{suffix}.rs"), &code)?;
        }
    }
    Ok(())
}
