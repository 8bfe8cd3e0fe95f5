//! A leak that `Drop` never sees, and the list that finds it. It needs the feature `track`.
//!
//!     cargo run --example leak_hunt

use std::cell::RefCell;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::rc::Rc;

use dispose_core::{prelude::*, track};

#[derive(Disposable)]
struct Session {
    #[owned]
    log: Slot<BufWriter<File>>,
    on_message: Option<Box<dyn Fn()>>,
}

fn serve(subscribe: bool) -> io::Result<()> {
    let log = Slot::new(BufWriter::new(tempfile::tempfile()?));
    let session = Rc::new(RefCell::new(Session { log, on_message: None }));
    writeln!(session.borrow_mut().log, "hello")?;
    if subscribe {
        // The bug: the session holds a handler that holds the session. `Rc::downgrade` fixes it.
        let this = Rc::clone(&session);
        session.borrow_mut().on_message = Some(Box::new(move || drop(this.borrow())));
    }
    Ok(())
}

fn main() -> io::Result<()> {
    for request in 0..10 {
        serve(request % 4 == 0)?;
    }
    // Every session should be gone by now. `{:#}` would add a backtrace under `RUST_BACKTRACE=1`.
    println!("still live after 10 requests:\n{}", track::live());
    Ok(())
}
