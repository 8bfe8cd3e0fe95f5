#![deny(warnings)]
#![allow(dead_code)]

use dispose_core::prelude::*;
use std::sync::Arc;

use dispose_core::SafeHandle;

#[derive(AsyncDisposable)]
struct Both {
    #[owned]
    plain: Slot<std::fs::File>,
    #[owned(with = drop)]
    dropped: Slot<tokio::fs::File>,
    #[owned]
    blocking: Arc<SafeHandle<std::fs::File>>,
    #[owned(async)]
    awaited: Arc<SafeHandle<std::fs::File>>,
    unmarked: Option<tokio::fs::File>,
    not_sync: std::cell::Cell<u8>,
}

fn main() {}
