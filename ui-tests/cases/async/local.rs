use dispose_core::prelude::*;

#[scoped]
fn plain(file: tokio::fs::File) -> std::io::Result<()> {
    #[owned(async)] //~ `async fn`
    let _file = file;
    Ok(())
}

#[scoped]
async fn unmarked(file: tokio::fs::File) -> std::io::Result<()> {
    #[owned]
    let _file = file; //~ #[owned(async)]
    Ok(())
}

#[scoped]
async fn needless(file: std::fs::File) -> std::io::Result<()> {
    #[owned(async)]
    let _file = file; //~ remove `async`
    Ok(())
}

fn main() {}
