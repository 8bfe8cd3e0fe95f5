use dispose_core::prelude::*;

#[derive(Disposable)]
#[repr(C, packed(2))] //~ unaligned
struct Header(u8, #[owned] Slot<std::fs::File>);

fn used(mut header: Header) -> bool {
    header.dispose().is_ok() && header.is_disposed()
}

fn main() {}
