//! The synchronous stacks.

use super::methods::stack_methods;
use super::store::{Local, Sendable, Store};
use super::unwind_id::UnwindId;
use crate::engine::context::ReleaseContext;
use crate::engine::flag::DisposeFlag;
use crate::engine::traits::{Disposable, dispose_via_engine};
use crate::failure::failures::Failures;

/// Owns resources and callbacks that are known only at run time, and releases them in reverse
/// order.
///
/// The stack is `Send`, so its entries must be too. Use [`LocalDisposeStack`] for those that are
/// not. Entries may borrow for `'a`. [`push`](Self::push), [`get`](Self::get) and
/// [`remove`](Self::remove) take constant time, and the space of a removed entry is reused.
///
/// [`dispose`](Disposable::dispose) returns the failures. Dropping the stack releases the entries as
/// after a failure, and sends their errors to the [reporter](crate::set_reporter).
///
/// # Examples
///
/// ```
/// use dispose_core::{DisposeStack, prelude::*};
/// use std::io::{BufWriter, Write};
///
/// # let dir = tempfile::tempdir()?;
/// # let (draft, target) = (dir.path().join("draft"), dir.path().join("target"));
/// let mut stack = DisposeStack::new();
/// stack.on_error(|| std::fs::remove_file(&draft))?;
/// stack.on_success(|| std::fs::rename(&draft, &target))?;
/// let out = stack.push(BufWriter::new(std::fs::File::create(&draft)?))?;
///
/// writeln!(stack.get_mut(out).unwrap(), "all or nothing")?;
/// stack.dispose()?; // Flushes and closes; renames only if that worked.
/// assert_eq!(std::fs::read_to_string(&target)?, "all or nothing\n");
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct DisposeStack<'a> {
    store: Store<'a, Sendable>,
    made_in: UnwindId,
    flag: DisposeFlag,
}

/// A [`DisposeStack`] for entries that are not `Send`.
///
/// # Examples
///
/// ```
/// use dispose_core::{LocalDisposeStack, prelude::*};
/// use std::cell::RefCell;
///
/// let order = RefCell::new(Vec::new());
/// let mut stack = LocalDisposeStack::new();
/// stack.defer(|| order.borrow_mut().push("first"))?;
/// stack.defer(|| order.borrow_mut().push("second"))?;
///
/// stack.dispose()?;
/// assert_eq!(*order.borrow(), ["second", "first"]);
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct LocalDisposeStack<'a> {
    store: Store<'a, Local>,
    made_in: UnwindId,
    flag: DisposeFlag,
}

macro_rules! sync_stack {
    ($stack:ident $(, $send:ident)?) => {
        stack_methods!($stack $(, $send)?);

        impl Disposable for $stack<'_> {
            dispose_via_engine!();

            fn __dispose(&mut self, context: ReleaseContext) -> Failures {
                self.flag.finish_at_once();
                let failures = if context.has_deadline {
                    self.store.release_all(context)
                } else {
                    // With a constant here, this copy of the loop is compiled without the deadline
                    // code.
                    self.store.release_all(ReleaseContext { has_deadline: false, ..context })
                };
                failures.named(Some(stringify!($stack)))
            }
        }

        impl Drop for $stack<'_> {
            #[inline]
            fn drop(&mut self) {
                self.flag.finish_at_once();
                if !self.is_empty() {
                    self.dispose_in_drop();
                }
            }
        }
    };
}
sync_stack!(DisposeStack, Send);
sync_stack!(LocalDisposeStack);
