use dispose_core::prelude::*;

#[scoped]
fn save(file: std::fs::File) -> std::io::Result<()> {
    #[owned] //~ belongs on a `let`
    drop(file);
    Ok(())
}

fn main() {}
