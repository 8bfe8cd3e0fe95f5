#![deny(deprecated)]
#![allow(dead_code)]

use std::io::{self, BufWriter, Write};
use std::pin::Pin;

use dispose_core::prelude::*;

type Out = Box<dyn Write + Send>;

#[derive(AsyncDisposable)]
struct Export {
    #[owned]
    alias: Slot<Out>, //~ only flushed ~ BoxWriter ~ `with = release::flush`
    #[owned]
    buffered: Vec<BufWriter<Box<dyn Write + Send>>>, //~ BoxWriter
    #[owned(async)]
    upload: Slot<Pin<Box<dyn tokio::io::AsyncWrite + Send>>>, //~ release::tokio::shutdown
    disposed: DisposeFlag,
}

fn open() -> io::Result<Out> {
    Ok(Box::new(io::stdout()))
}

#[scoped]
fn export() -> io::Result<()> {
    #[owned]
    let _written: Box<dyn Write> = Box::new(io::stdout()); //~ BoxWriter
    #[owned]
    let _returned = open()?; //~ BoxWriter
    Ok(())
}

fn main() {}
