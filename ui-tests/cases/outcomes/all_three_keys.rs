use dispose_core::prelude::*;

#[derive(Disposable)]
struct Field {
    #[owned(on_success = drop, on_error = drop)]
    #[owned(with = drop)] //~ `with` would never run ~ remove it
    text: Slot<String>,
}

#[scoped]
fn local(text: String) -> std::io::Result<()> {
    #[owned(with = drop, on_success = drop, on_error = drop)] //~ `with` would never run ~ remove it
    let _text = text;
    Ok(())
}

fn main() {}
