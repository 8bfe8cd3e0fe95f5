use dispose_core::prelude::*;

#[scoped]
fn save(file: std::fs::File) -> std::io::Result<()> {
    let sync = || {
        #[owned] //~ `using`
        let file = file;
        file.sync_all()
    };
    sync()
}

fn main() {}
