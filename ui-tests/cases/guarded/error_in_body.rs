use dispose_core::prelude::*;

#[derive(Disposable)]
struct Log;

#[guarded]
impl Log {
    fn size(&self) -> usize {
        let size = 7;
        size.lenght() //~ lenght
    }

    fn name(&self) -> std::io::Result<String> {
        "log" //~ mismatched types
    }

    #[guard(or = "none")] //~ expected `usize`
    fn count(&self) -> usize {
        0
    }
}

fn main() {}
