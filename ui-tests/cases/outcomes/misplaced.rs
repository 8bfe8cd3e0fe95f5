use dispose_core::prelude::*;

#[derive(Disposable)]
#[dispose(on_success = Self::commit)] //~ does not belong here ~ #[owned(on_success = Type::commit)]
struct OnTheType(#[owned] Slot<std::fs::File>);

#[derive(Disposable)]
struct InDispose {
    #[dispose(on_error = drop)] //~ does not belong here ~ #[owned(on_error = Type::roll_back)]
    text: Slot<String>,
}

#[scoped(on_error = drop)] //~ does not belong here
fn on_the_function() -> std::io::Result<()> {
    Ok(())
}

fn main() {}
