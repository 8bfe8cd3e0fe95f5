use dispose_core::prelude::*;

#[derive(Disposable)]
#[dispose(on_dorp = warn)] //~ did you mean `on_drop`
struct Cache {
    #[owned(wiht = tempfile::TempDir::close)] //~ did you mean `with`
    folder: Slot<tempfile::TempDir>,
    #[dispose(skp)] //~ did you mean `skip`
    other: Slot<()>,
}

#[derive(Disposable)]
#[dispose(on_drop = wran)] //~ did you mean `warn`
struct Parent(#[owned] Cache);

#[guarded]
impl Cache {
    fn used(&mut self) -> Result<(), DisposeError> {
        self.dispose()
    }
}

fn main() {}
