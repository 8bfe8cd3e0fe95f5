use dispose_core::prelude::*;

#[scoped]
fn forms(pair: ((), ()), maybe: Option<()>) -> std::io::Result<()> {
    #[owned]
    let late; //~ needs an initial value
    late = ();
    #[owned]
    let (a, b) = pair; //~ binds one name
    #[owned]
    let Some(c) = maybe else { return Ok(()) }; //~ cannot have an `else`
    #[owned(when = true)] //~ does not belong here
    let _d = (late, a, b, c);
    Ok(())
}

fn main() {}
