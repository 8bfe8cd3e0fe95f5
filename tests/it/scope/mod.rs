//! Values that are released at the end of a block: `#[scoped]` and `Using`. The generator in
//! `tests/differential` compares many more functions with plain Rust.

mod async_scopes;
mod bail;
mod exits;
mod on_abandon;
mod plain_rust;
mod scoped;
mod using;
