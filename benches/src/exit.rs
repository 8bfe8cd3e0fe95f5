//! Checks that each of a million `AtExit` values costs the same as each of 100,000, and that none
//! leaks memory.

use std::hint::black_box;

use dispose_core::AtExit;

use crate::Workload;
use crate::callgrind::{instructions, peak_bytes};
use crate::table::{Target, heading, row};

const IN_TURN: &str = "`AtExit`, one after another";

pub const ALL: &[Workload] = &[
    (IN_TURN, |size| (0..size).for_each(|_| drop(black_box(AtExit::new(()))))),
    ("`AtExit`, all at once", |size| drop(Vec::from_iter((0..size).map(|_| AtExit::new(()))))),
];

pub fn report() {
    heading("To make and drop: a million / a hundred thousand");
    let sizes = [1_000_000, 100_000];
    for (name, _) in ALL {
        let start_up = instructions(name, 0);
        let [many, few] = sizes.map(|size| (instructions(name, size) - start_up) / size as f64);
        row(&format!("{name}, instructions each"), many, few, Target::LINEAR);
    }
    // The size is an argument, and has one more digit.
    let [many, few] = sizes.map(|size| peak_bytes(IN_TURN, size));
    row(&format!("{IN_TURN}, peak bytes in all"), many, few, Target::Within(1.0));
}
