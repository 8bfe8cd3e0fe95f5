use dispose_core::prelude::*;

#[derive(Disposable)]
struct Fields {
    #[owned(on_success)] //~ needs a value ~ on_success = Type::commit
    bare: Slot<String>,
    #[owned(on_sucess = drop)] //~ did you mean `on_success`
    misspelt: Slot<String>,
    #[owned(on_error = drop, on_error = drop)] //~ given twice
    twice: Slot<String>,
    #[owned(on_error = "drop")] //~ remove the quotes
    quoted: Slot<String>,
}

#[scoped]
fn local(text: String) -> std::io::Result<()> {
    #[owned(on_failure = drop)] //~ unknown key ~ `on_error`
    let _text = text;
    Ok(())
}

fn main() {}
