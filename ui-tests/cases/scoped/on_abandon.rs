use dispose_core::prelude::*;
use std::io;
use tokio::fs::File;

#[scoped]
async fn without_async(file: std::fs::File) -> io::Result<()> {
    #[owned(on_abandon = drop)] //~ would never run ~ add `async`
    let _file = file;
    Ok(())
}

#[scoped]
async fn malformed([a, b, c]: [File; 3]) -> io::Result<()> {
    #[owned(async, on_abandon)] //~ needs a value ~ `on_abandon = drop`
    let _a = a;
    #[owned(async, on_abandon = "drop")] //~ not a string
    let _b = b;
    #[owned(async, on_abandon = drop, on_abandon = drop)] //~ given twice
    let _c = c;
    Ok(())
}

#[scoped]
async fn awaits(file: File) -> io::Result<()> {
    #[owned(async, on_abandon = File::into_std)] //~ cannot await ~ release::tokio::spawn
    let _file = file;
    Ok(())
}

#[scoped]
async fn returns_plain_data(file: File) -> io::Result<()> {
    #[owned(async, on_abandon = |_| 7_u8)] //~ has no synchronous release
    let _file = file;
    Ok(())
}

#[scoped]
async fn takes_another_type(file: File) -> io::Result<()> {
    #[owned(async, on_abandon = drop::<String>)] //~ type mismatch //~ type mismatch
    let _file = file;
    Ok(())
}

fn main() {}
