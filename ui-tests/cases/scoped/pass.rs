#![deny(warnings)]
#![allow(dead_code)]

use dispose_core::prelude::*;
use std::fs::File;
use std::io;

type Aliased = io::Result<u8>;

#[scoped]
fn nothing_owned() -> Aliased {
    Ok(0)
}

#[scoped]
fn never_ends(file: File) -> Aliased {
    #[owned]
    let file = file;
    loop {
        file.sync_all()?;
    }
}

#[scoped]
fn diverges(file: File, stop: bool) -> Aliased {
    if stop {
        #[owned]
        let _file = file;
        unimplemented!()
    } else {
        #[owned]
        let _file = file;
        return Ok(1);
    }
}

#[scoped]
fn nested_function(file: File) -> Aliased {
    #[scoped]
    fn inner(file: &File) -> Aliased {
        #[owned]
        let _copy = file.try_clone()?;
        Ok(0)
    }

    #[owned]
    let file = file;
    inner(file)
}

fn main() {}
