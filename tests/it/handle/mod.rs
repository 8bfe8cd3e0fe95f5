//! `SafeHandle`, on real threads. The models in `tests/loom` try every order of its races.

mod hazards;
mod methods;
mod sharing;
