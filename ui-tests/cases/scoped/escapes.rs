use dispose_core::prelude::*;

#[scoped]
fn open<'a>(file: std::fs::File) -> std::io::Result<&'a mut std::fs::File> {
    #[owned] //~ more than once //~ while borrowed
    let file = file;
    Ok(file)
}

fn main() {}
