//! The methods that all three stacks share.

/// Defines the methods of `$stack`. If `$send` is given, entries must implement that trait.
macro_rules! stack_methods {
    ($stack:ident $(, $send:ident)?) => {const _: () = {
        use $crate::engine::release_fn::{ByRelease, ReleaseFn};
        use $crate::stack::StackKey;
        use $crate::stack::callback::{Always, Callback, push_for_outcome};
        use $crate::engine::traits::{Guarded, Release};
        use $crate::failure::object_disposed::ObjectDisposed;

        impl<'a> $stack<'a> {
            /// Creates an empty stack. It does not allocate until something is pushed.
            #[inline]
            #[must_use]
            #[cfg_attr(feature = "track", track_caller)]
            pub fn new() -> Self {
                let (store, made_in) = (Store::new(), UnwindId::if_panicking());
                Self { store, made_in, flag: DisposeFlag::listed_as::<Self>() }
            }

            /// Takes ownership of `value`, and returns a key with which to access it.
            ///
            /// # Errors
            ///
            /// If the stack is disposed, the value is released immediately and any failure is
            /// reported.
            #[inline]
            pub fn push<T>(&mut self, value: T) -> Result<StackKey<T>, ObjectDisposed>
            where
                T: Release $(+ $send)? + 'a,
            {
                self.try_push(value, ByRelease)
            }

            /// Takes ownership of `value`, to be released by calling `end`. What `end` returns is
            /// released too.
            ///
            /// # Errors
            ///
            /// As for [`push`](Self::push).
            pub fn push_with<T: $($send +)? 'a, R: Release>(
                &mut self,
                value: T,
                end: impl FnOnce(T) -> R $(+ $send)? + 'a,
            ) -> Result<StackKey<T>, ObjectDisposed> {
                self.try_push(value, end)
            }

            /// Adds a callback that always runs.
            ///
            /// # Errors
            ///
            /// If the stack is disposed, the callback runs immediately.
            #[inline]
            pub fn defer<R: Release>(
                &mut self,
                callback: impl FnOnce() -> R $(+ $send)? + 'a,
            ) -> Result<(), ObjectDisposed> {
                self.push(Callback(callback, Always)).map(drop)
            }

            /// Adds a callback that runs only in an explicit disposal, and only if nothing has
            /// failed so far, here or in an enclosing owner or scope.
            ///
            /// If `dispose` is called while the thread is panicking, it skips the callback and
            /// returns an error, unless the stack was created during that same unwinding.
            ///
            /// # Errors
            ///
            /// If the stack is disposed, the callback is dropped.
            pub fn on_success<R: Release>(
                &mut self,
                callback: impl FnOnce() -> R $(+ $send)? + 'a,
            ) -> Result<(), ObjectDisposed> {
                push_for_outcome!(self.push(callback, true))
            }

            /// Adds a callback that runs exactly when [`on_success`](Self::on_success) would not:
            /// after a failure, or when the stack is dropped without being disposed.
            ///
            /// # Errors
            ///
            /// If the stack is disposed, the callback runs immediately.
            pub fn on_error<R: Release>(
                &mut self,
                callback: impl FnOnce() -> R $(+ $send)? + 'a,
            ) -> Result<(), ObjectDisposed> {
                push_for_outcome!(self.push(callback, false))
            }

            /// Moves all entries to a new stack, and leaves this one disposed. Existing keys work
            /// with the new stack.
            ///
            /// # Errors
            ///
            /// Fails if this stack is disposed already.
            #[cfg_attr(feature = "track", track_caller)]
            pub fn transfer(&mut self) -> Result<Self, ObjectDisposed> {
                self.ensure_live()?;
                let mut new = Self::new();
                core::mem::swap(&mut new.store, &mut self.store);
                new.made_in = self.made_in;
                self.flag.finish_at_once();
                Ok(new)
            }

            /// Returns a reference to the value for `key`, if it is still on the stack.
            #[must_use]
            pub fn get<T>(&self, key: StackKey<T>) -> Option<&T> {
                self.store.get(key)
            }

            /// Returns a mutable reference to the value for `key`, if it is still on the stack.
            #[must_use]
            pub fn get_mut<T>(&mut self, key: StackKey<T>) -> Option<&mut T> {
                self.store.get_mut(key)
            }

            /// Removes the value for `key` and returns it without releasing it. The other entries
            /// keep their order.
            pub fn remove<T>(&mut self, key: StackKey<T>) -> Option<T> {
                self.store.remove(key)
            }

            /// Returns the number of values and callbacks on the stack.
            #[must_use]
            pub fn len(&self) -> usize {
                self.store.len()
            }

            /// Returns `true` if the stack has no entries.
            #[must_use]
            pub fn is_empty(&self) -> bool {
                self.len() == 0
            }

            #[inline]
            fn try_push<T: $($send +)? 'a>(
                &mut self,
                value: T,
                release_fn: impl ReleaseFn<T> $(+ $send)? + 'a,
            ) -> Result<StackKey<T>, ObjectDisposed> {
                if let Err(disposed) = self.ensure_live() {
                    let mut rejected = $crate::engine::release_fn::WithReleaseFn::new(value, release_fn);
                    rejected.end($crate::engine::context::ReleaseContext::FAILED).report_in_drop::<Self>();
                    return Err(disposed);
                }
                Ok(self.store.push(value, release_fn))
            }
        }

        impl Default for $stack<'_> {
            #[cfg_attr(feature = "track", track_caller)]
            fn default() -> Self {
                Self::new()
            }
        }

        impl Guarded for $stack<'_> {
            #[inline]
            fn is_disposed(&self) -> bool {
                self.flag.is_disposed()
            }
        }

        impl core::fmt::Debug for $stack<'_> {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                let mut fields = f.debug_struct(stringify!($stack));
                fields.field("len", &self.len()).field("disposed", &self.is_disposed()).finish()
            }
        }
    };};
}
pub(super) use stack_methods;
