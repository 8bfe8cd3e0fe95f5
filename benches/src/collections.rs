//! Whether a collection ten times as large costs the same for each item.

use std::collections::{BTreeMap, HashMap};
use std::hint::black_box;

use dispose_core::prelude::*;

use crate::Workload;
use crate::callgrind::{Measure, instructions, peak_bytes};
use crate::table::{Target, heading, row};

type Item = Result<(), &'static str>;

#[derive(Disposable)]
struct Owner<C: Disposable>(#[owned] C, DisposeFlag);

fn dispose(items: impl Disposable, failures: usize) {
    let result = black_box(Owner(items, DisposeFlag::new())).dispose();
    assert_eq!(result.map_or_else(|error| error.failures().len(), |()| 0), failures);
}

fn map<M: FromIterator<(usize, Item)>>(size: usize, item: Item) -> M {
    (0..size).map(|key| (key, item)).collect()
}

pub const ALL: &[Workload] = &[
    ("passing `Vec`", |size| dispose(vec![Item::Ok(()); size], 0)),
    ("failing `Vec`", |size| dispose(vec![Item::Err("failed"); size], size)),
    ("passing `BTreeMap`", |size| dispose(map::<BTreeMap<_, _>>(size, Ok(())), 0)),
    ("failing `HashMap`", |size| dispose(map::<HashMap<_, _>>(size, Err("failed")), size)),
];

pub fn report() {
    heading("For each item, to build and dispose: of 1,000,000 / of 100,000");
    let measures: [(&str, Measure); 2] =
        [("instructions", instructions), ("peak bytes", peak_bytes)];
    for (name, _) in ALL {
        for (unit, measure) in measures {
            let start_up = measure(name, 0);
            let each = |size: usize| (measure(name, size) - start_up) / size as f64;
            row(&format!("{name}, {unit}"), each(1_000_000), each(100_000), Target::LINEAR);
        }
    }
}
