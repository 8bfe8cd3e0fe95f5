use dispose_core::prelude::*;
use dispose_core::{AsyncDisposeStack, DisposeStack, LocalDisposeStack};

#[derive(Disposable)]
struct App<'a> {
    shared: DisposeStack<'a>,       //~ #[owned] ~ #[dispose(skip)]
    local: LocalDisposeStack<'a>,   //~ #[owned] ~ #[dispose(skip)]
    awaited: AsyncDisposeStack<'a>, //~ #[owned] ~ #[dispose(skip)]
}

fn main() {}
