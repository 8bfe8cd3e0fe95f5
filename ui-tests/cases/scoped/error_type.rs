use dispose_core::prelude::*;

#[scoped]
fn save(file: std::fs::File) -> Result<(), String> { //~ From<DisposeError>
    #[owned]
    let _file = file;
    Ok(())
}

fn main() {}
