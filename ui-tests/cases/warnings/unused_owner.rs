#![deny(unused_must_use)]

use dispose_core::{AtExit, SafeHandle};

fn main() {
    AtExit::new(()); //~ released at once
    SafeHandle::with(1, drop); //~ released at once
}
