use dispose_core::prelude::*;

#[scoped]
fn save(file: std::fs::File) -> std::io::Result<()> {
    #[owned]
    #[cfg(all())] //~ put it on a block
    let _file = file;
    Ok(())
}

#[scoped]
const fn constant() -> Result<(), DisposeError> { //~ remove `const`
    Ok(())
}

fn main() {}
