//! Copies each Rust example of the README and the tutorial to a file, so that tests can run it.

use std::path::Path;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    let out = env::var_os("OUT_DIR").expect("cargo sets it");
    for (name, page) in [("readme", "../README.md"), ("tutorial", "../docs/tutorial.md")] {
        println!("cargo::rerun-if-changed={page}");
        let text = fs::read_to_string(page)?;
        for (number, block) in text.split("\n```rust").enumerate().skip(1) {
            let lines = block.lines().skip(1).take_while(|line| *line != "```");
            let code: String = lines.flat_map(|line| [line, "\n"]).collect();
            fs::write(Path::new(&out).join(format!("{name}_{number}.rs")), code)?;
        }
    }
    Ok(())
}
