use dispose_core::prelude::*;

#[derive(Disposable)]
#[dispose(timeout = LIMIT)] //~ does not belong here ~ #[owned(timeout = Duration::from_secs(5))]
struct OnTheType(#[owned] Slot<std::fs::File>);

#[scoped]
async fn local(files: Vec<tokio::fs::File>) -> std::io::Result<()> {
    #[owned(async, concurrent)] //~ does not belong here ~ on a field
    let _files = files;
    Ok(())
}

fn main() {}
