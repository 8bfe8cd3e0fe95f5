//! An assignment silently drops the old value. These are the ways to get its failure instead.

use std::io::{self, BufWriter};
use std::mem;

use dispose_core::{Using, prelude::*};

use crate::support::{DISK_FULL, doomed_writer};

fn next() -> BufWriter<std::fs::File> {
    BufWriter::new(tempfile::tempfile().unwrap())
}

#[scoped]
fn rotate_a_local() -> io::Result<()> {
    #[owned]
    let out = doomed_writer();
    Ok(mem::replace(out, next()).release()?)
}

#[test]
fn a_local_a_guard_and_a_slot_are_each_replaced_in_one_line() {
    let (mut guard, mut slot) = (Using::new(doomed_writer()), Slot::new(doomed_writer()));
    assert_eq!(rotate_a_local().unwrap_err().to_string(), DISK_FULL);
    assert_eq!(mem::replace(&mut *guard, next()).release().unwrap_err().to_string(), DISK_FULL);
    assert_eq!(Slot::replace(&mut slot, next()).unwrap_err().to_string(), DISK_FULL);
    Using::close(guard).and_then(|()| slot.dispose()).unwrap();
}
