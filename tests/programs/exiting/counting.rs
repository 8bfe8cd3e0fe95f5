//! What making and dropping values costs, by an allocator that counts.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use dispose_core::AtExit;

static BLOCKS: AtomicUsize = AtomicUsize::new(0);
static LIVE_BYTES: AtomicUsize = AtomicUsize::new(0);

struct Counting;

// SAFETY: the system's allocator does all the work.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        BLOCKS.fetch_add(1, Relaxed);
        LIVE_BYTES.fetch_add(layout.size(), Relaxed);
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        LIVE_BYTES.fetch_sub(layout.size(), Relaxed);
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// Prints the blocks that each value takes, and the bytes that stay: for a thousand and for
/// `many` in turn, and then for ten thousand at once.
pub fn report(many: usize) {
    drop(AtExit::new(()));
    let figures = [(1_000, 1), (many, 1), (1, 10_000)].map(|(turns, at_once)| {
        let (blocks, bytes) = (BLOCKS.load(Relaxed), LIVE_BYTES.load(Relaxed));
        for _ in 0..turns {
            drop(Vec::from_iter((0..at_once).map(|_| AtExit::new(()))));
        }
        let each = (BLOCKS.load(Relaxed) - blocks) / (turns * at_once);
        (each, LIVE_BYTES.load(Relaxed).saturating_sub(bytes))
    });
    figures.iter().for_each(|(blocks, bytes)| println!("{blocks} blocks each, {bytes} bytes stay"));
}
