use dispose_core::prelude::*;
use std::{fs::File, io, rc::Rc};

#[scoped]
fn no_collection(file: File) -> io::Result<()> {
    #[owned(concurrent)] //~ needs a collection
    let _file = file;
    Ok(())
}

#[scoped]
fn no_release(directories: Vec<tempfile::TempDir>) -> io::Result<()> {
    #[owned(concurrent)]
    let _all = directories; //~ `TempDir` ~ `with`
    Ok(())
}

#[scoped]
fn not_send(items: Vec<Rc<()>>) -> io::Result<()> {
    #[owned(concurrent, with = drop)] //~ is not `Send`
    let _items = items;
    Ok(())
}

fn main() {}
