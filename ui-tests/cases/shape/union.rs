use dispose_core::prelude::*;

#[derive(Disposable)]
union Either { //~ which field is in use
    #[owned]
    file: std::mem::ManuallyDrop<Slot<std::fs::File>>,
    number: u32,
}

fn used(mut either: Either) -> bool {
    either.dispose().is_ok()
}

fn main() {}
