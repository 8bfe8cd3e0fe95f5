//! What holds resources for an owner: `Slot`, the collections and locks.

mod collections;
mod concurrent;
mod locked_fields;
mod replacing;
