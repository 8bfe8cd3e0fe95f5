//! Extracts the examples that need the crates of this workspace.

#[path = "../extract.rs"]
mod extract;

fn main() -> std::io::Result<()> {
    extract::examples("crates", "../../docs/crates.md")?;
    extract::examples("testing", "../../docs/leaks-and-testing.md")
}
