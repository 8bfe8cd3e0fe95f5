use dispose_core::{DisposeStack, LocalDisposeStack};

fn send<T: Send>() {}

fn check(stack: &mut DisposeStack<'_>, shared: std::rc::Rc<u8>) {
    let _ = stack.push_with(shared, drop); //~ cannot be sent
    send::<LocalDisposeStack<'_>>(); //~ cannot be sent
}

fn main() {}
