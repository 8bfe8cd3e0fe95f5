//! What users read and copy: the README, the pages of the manual and the examples. The tests run
//! the very text of each, which `build.rs` extracts. `tests/src/lib.rs` makes doctests of the rest.

mod examples;
mod pages;
mod programs;
mod recipes;
mod tutorial;
