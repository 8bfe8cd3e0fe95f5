//! Extracts the examples that the tests run.

mod extract;

fn main() -> std::io::Result<()> {
    extract::examples("readme", "../README.md")?;
    extract::examples("tutorial", "../docs/tutorial.md")?;
    extract::examples("recipes", "../dispose-core/manual/recipes.md")?;
    extract::examples("adopting", "../docs/adopting.md")?;
    // `include!` does not accept a file's own documentation.
    let example = extract::read("../examples/graceful_shutdown.rs")?;
    extract::write("graceful_shutdown.rs", &example.replace("//!", "//"))
}
