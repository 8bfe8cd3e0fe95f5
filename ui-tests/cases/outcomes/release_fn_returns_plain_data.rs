use dispose_core::prelude::*;
use tempfile::TempPath;

#[derive(Disposable)]
struct Kept {
    #[owned(on_success = TempPath::keep)] //~ PathBuf ~ .map(drop)
    draft: Slot<TempPath>,
}

#[derive(Disposable)]
struct Second {
    #[owned(on_success = drop)]
    #[owned(on_error = |text| text.len())] //~ `usize` ~ .map(drop)
    text: Slot<String>,
}

#[derive(AsyncDisposable)]
struct Awaited {
    #[owned(async, on_error = async |text| text.len())] //~ `usize` ~ .map(drop)
    text: Slot<String>,
}

#[scoped]
async fn local(text: String) -> std::io::Result<()> {
    #[owned(async, on_error = async |text| text.len())] //~ `usize` ~ .map(drop)
    let _text = text;
    Ok(())
}

#[scoped]
fn plain_locals(first: String, second: String) -> std::io::Result<()> {
    #[owned(on_error = |text| text.len())] //~ `usize` ~ .map(drop)
    let _first = first;
    #[owned(with = |text| text.len())] //~ `usize` ~ .map(drop)
    let _second = second;
    Ok(())
}

fn main() {}
