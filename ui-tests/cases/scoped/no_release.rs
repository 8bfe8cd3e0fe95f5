use dispose_core::prelude::*;

#[scoped]
fn work() -> std::io::Result<bool> {
    #[owned]
    let folder = tempfile::tempdir()?; //~ `with`
    Ok(folder.path().exists())
}

fn main() {}
