use dispose_core::prelude::*;

#[scoped]
fn nothing(file: std::fs::File) { //~ must return `Result`
    #[owned]
    let file = file;
    let _: &mut std::fs::File = file;
}

#[scoped]
fn optional(file: std::fs::File) -> Option<u8> { //~ must return `Result`
    #[owned]
    let _file = file;
    Some(0)
}

fn main() {}
