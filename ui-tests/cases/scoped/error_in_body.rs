use dispose_core::prelude::*;
use std::io;
use tokio::fs::File;

macro_rules! bail {
    ($message:expr) => {
        return Err(io::Error::other($message))
    };
}

#[scoped]
async fn outermost(file: File) -> io::Result<()> {
    #[owned(async)]
    let file = file;
    let _: u8 = file; //~ mismatched types
    Ok(())
}

#[scoped]
async fn in_a_loop(files: Vec<File>, length: Option<u64>) -> io::Result<()> {
    for file in files {
        #[owned(async)]
        let _file = file;
        length?; //~ can only be used on a `Result` ~ ok_or
        "1".parse::<u8>()?; //~ From<ParseIntError>
        if length.is_none() {
            bail!(missing); //~ cannot find value
        }
    }
    Ok(())
}

#[scoped]
async fn moved_twice(file: File, text: String) -> io::Result<()> {
    #[owned(async)]
    let _file = file;
    drop(text);
    drop(text); //~ use of moved value
    Ok(())
}

fn main() {}
