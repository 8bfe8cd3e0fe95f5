//! The recipe for a chain that is too long for the stack.

use std::cell::Cell;

example!("recipes_a_long_linked_list");

/// Counts the releases, and fails the eighth.
struct Connection<'a>(&'a Cell<usize>);

impl Release for Connection<'_> {
    fn release(self) -> Result<(), DisposeError> {
        let earlier = self.0.replace(self.0.get() + 1);
        if earlier == 7 { Err(DisposeError::new("stuck")) } else { Ok(()) }
    }
}

#[test]
fn a_disposal_or_a_drop_releases_every_node_even_if_one_fails() {
    // There are four bytes of stack for each node, which no recursion can make do with.
    const NODES: usize = 32 << 10;
    let small_stack = std::thread::Builder::new().stack_size(4 * NODES);
    let test = || {
        let closed = Cell::new(0);
        let link = |next, _| Some(Box::new(Node { value: Slot::new(Connection(&closed)), next }));
        let list = || List((0..NODES).fold(None, link), DisposeFlag::new());
        assert_eq!(list().dispose().unwrap_err().failures().len(), 1);
        assert_eq!(closed.get(), NODES);
        drop(list());
        assert_eq!(closed.get(), 2 * NODES);
    };
    small_stack.spawn(test).unwrap().join().unwrap();
}
