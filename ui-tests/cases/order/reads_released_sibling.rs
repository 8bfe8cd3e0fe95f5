use dispose_core::prelude::*;

#[derive(Disposable)]
struct Gpu {
    #[owned(with = |buffer| self.device.push(buffer))] //~ `device` ~ `before = device`
    buffers: Vec<u8>,
    #[owned(when = matches!(self.device[..], []))] //~ `device` ~ `before = device`
    log: Slot<std::fs::File>,
    #[owned]
    device: Slot<Vec<u8>>,
    disposed: DisposeFlag,
}

fn main() {}
