//! Generated `#[scoped]` functions against their twins with ordinary guards.
//!
//! For a larger batch, run `SEEDS=100..600 cargo run -p differential-2024` in `tests/fixtures`.

use crate::support::cargo::{cargo, text};

#[test]
fn a_function_means_what_it_does_in_plain_rust() {
    for package in ["differential-2021", "differential-2024"] {
        let summary = text(&cargo("tests/fixtures", &["run", "--package", package]).stdout);
        assert!(
            summary.ends_with(" 0 differ otherwise\n") && !summary.starts_with('0'),
            "{summary}"
        );
    }
}
