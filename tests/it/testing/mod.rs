//! The features `track` and `testing`: finding leaks, capturing reports, and the fault sweep.

mod leak_owners;
mod leaks;
mod leaks_async;
mod sweep;
