//! The keys of `#[derive(Disposable)]` and `#[derive(AsyncDisposable)]`, and `#[guarded]`: what the
//! generated code does when it runs. What must not compile is in `ui-tests`.

mod adopting;
mod async_attributes;
mod attributes;
mod guards;
mod local;
mod on_abandon;
mod order;
mod quiet;
mod show_keys;
