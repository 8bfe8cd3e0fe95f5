use dispose_core::prelude::*;

#[scoped] //~ belongs on a function
struct Log;

fn main() {}
