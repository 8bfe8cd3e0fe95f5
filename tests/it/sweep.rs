//! The fault sweeps, and `cancel_after`.
