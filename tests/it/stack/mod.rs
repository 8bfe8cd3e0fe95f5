//! `DisposeStack` and `AsyncDisposeStack`. Their outcomes are tested with those of the other
//! containers, in `engine`.

mod methods;
#[cfg(target_os = "linux")]
mod scenarios;
mod unwind_id;
