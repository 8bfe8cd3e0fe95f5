use dispose_core::prelude::*;
use std::io;

async fn close(_: ()) {}

#[scoped] //~ cannot move out of `text` because it is borrowed
async fn moves_what_is_borrowed(text: String) -> io::Result<usize> {
    let word = text.trim();
    #[owned(async, with = close)]
    let _x = ();
    Ok(word.len() + text.into_bytes().len())
}

#[scoped]
fn extends_a_temporary() -> io::Result<usize> {
    let text = {
        #[owned]
        let _x = ();
        &String::new() //~ temporary value dropped while borrowed
    };
    Ok(text.len())
}

macro_rules! unknown {
    () => {};
}

#[scoped]
fn moves_before_an_unknown_macro(text: String) -> io::Result<()> {
    loop {
        drop(text); //~ use of moved value
        #[owned]
        let _x = ();
        unknown!();
        break;
    }
    Ok(())
}

fn main() {}
