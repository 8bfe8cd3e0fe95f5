//! The methods that all three stacks share.

/// The line of an example that creates a `$stack`.
macro_rules! doc_new {
    ($stack:ident) => {
        concat!("let mut stack = dispose_core::", stringify!($stack), "::new();")
    };
}
pub(super) use doc_new;

/// The line of an example that disposes a `$stack`.
macro_rules! doc_dispose {
    (AsyncDisposeStack) => {
        "stack.dispose_async().await?;"
    };
    ($stack:ident) => {
        "stack.dispose()?;"
    };
}
pub(super) use doc_dispose;

/// Defines the methods of `$stack`. If `$send` is given, entries must implement that trait.
macro_rules! stack_methods {
    ($stack:ident $(, $send:ident)?) => {const _: () = {
        use $crate::engine::release_fn::{ByRelease, ReleaseFn};
        use $crate::stack::StackKey;
        use $crate::stack::callback::{Always, Callback, push_for_outcome};
        use $crate::stack::methods::{doc_dispose, doc_new};
        use $crate::engine::traits::{Guarded, Release};
        use $crate::failure::object_disposed::ObjectDisposed;

        impl<'a> $stack<'a> {
            /// Creates an empty stack. It does not allocate until something is pushed.
            ///
            /// # Examples
            ///
            /// ```
            #[doc = doc_new!($stack)]
            /// assert!(stack.is_empty());
            /// ```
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
            /// Returns [`ObjectDisposed`] if the stack is disposed. The value is then released
            /// immediately, and any failure is reported.
            ///
            /// # Examples
            ///
            /// ```
            #[doc = doc_new!($stack)]
            /// let file = stack.push(tempfile::tempfile()?)?;
            /// assert_eq!(stack.get(file).unwrap().metadata()?.len(), 0);
            /// # Ok::<(), std::io::Error>(())
            /// ```
            pub fn push<T>(&mut self, value: T) -> Result<StackKey<T>, ObjectDisposed>
            where
                T: Release $(+ $send)? + 'a,
            {
                self.try_push(value, ByRelease)
            }

            /// Takes ownership of `value`, to be released by calling `release`. What that returns
            /// is released too.
            ///
            /// `release` runs after failed work too. If it commits, seals or publishes, wrap it in
            /// `release::by_outcome`.
            ///
            /// # Errors
            ///
            /// As for [`push`](Self::push).
            ///
            /// # Examples
            ///
            /// ```
            /// use tempfile::TempDir;
            ///
            #[doc = doc_new!($stack)]
            /// let scratch = stack.push_with(TempDir::new()?, TempDir::close)?;
            /// let path = stack.get(scratch).unwrap().path().to_owned();
            /// drop(stack);
            /// assert!(!path.exists());
            /// # Ok::<(), std::io::Error>(())
            /// ```
            pub fn push_with<T: $($send +)? 'a, R: Release>(
                &mut self,
                value: T,
                release: impl FnOnce(T) -> R $(+ $send)? + 'a,
            ) -> Result<StackKey<T>, ObjectDisposed> {
                self.try_push(value, release)
            }

            /// Adds a callback that runs whatever the outcome. What it returns is released too.
            ///
            /// # Errors
            ///
            /// Returns [`ObjectDisposed`] if the stack is disposed. The callback then runs
            /// immediately.
            ///
            /// # Examples
            ///
            /// ```
            /// let (log, lines) = std::sync::mpsc::channel();
            #[doc = doc_new!($stack)]
            /// stack.defer(move || log.send("done"))?;
            /// drop(stack);
            /// assert_eq!(lines.try_recv(), Ok("done"));
            /// # Ok::<(), std::io::Error>(())
            /// ```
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
            /// Returns [`ObjectDisposed`] if the stack is disposed. The callback is then dropped.
            ///
            /// # Examples
            ///
            /// ```
            /// use dispose_core::prelude::*;
            ///
            /// # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
            /// let (log, lines) = std::sync::mpsc::channel();
            #[doc = doc_new!($stack)]
            /// stack.on_success(move || log.send("commit"))?;
            #[doc = doc_dispose!($stack)]
            /// assert_eq!(lines.try_recv(), Ok("commit"));
            /// # Ok::<(), std::io::Error>(()) })?;
            /// # Ok::<(), std::io::Error>(())
            /// ```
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
            /// Returns [`ObjectDisposed`] if the stack is disposed. The callback then runs
            /// immediately.
            ///
            /// # Examples
            ///
            /// ```
            /// let (log, lines) = std::sync::mpsc::channel();
            #[doc = doc_new!($stack)]
            /// stack.on_error(move || log.send("roll back"))?;
            /// drop(stack); // An early return would do the same.
            /// assert_eq!(lines.try_recv(), Ok("roll back"));
            /// # Ok::<(), std::io::Error>(())
            /// ```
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
            /// Returns [`ObjectDisposed`] if this stack is already disposed.
            ///
            /// # Examples
            ///
            /// ```
            /// use dispose_core::prelude::*;
            ///
            #[doc = doc_new!($stack)]
            /// let file = stack.push(tempfile::tempfile()?)?;
            /// let kept = stack.transfer()?;
            /// assert!(stack.is_disposed() && kept.get(file).is_some());
            /// # Ok::<(), std::io::Error>(())
            /// ```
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
            ///
            /// # Examples
            ///
            /// ```
            #[doc = doc_new!($stack)]
            /// let buffer = stack.push(vec![1_u8, 2])?;
            /// assert_eq!(stack.get(buffer), Some(&vec![1, 2]));
            /// # Ok::<(), std::io::Error>(())
            /// ```
            #[must_use]
            pub fn get<T>(&self, key: StackKey<T>) -> Option<&T> {
                self.store.get(key)
            }

            /// Returns a mutable reference to the value for `key`, if it is still on the stack.
            ///
            /// # Examples
            ///
            /// ```
            #[doc = doc_new!($stack)]
            /// let buffer = stack.push(vec![1_u8])?;
            /// stack.get_mut(buffer).unwrap().push(2);
            /// assert_eq!(stack.get(buffer), Some(&vec![1, 2]));
            /// # Ok::<(), std::io::Error>(())
            /// ```
            #[must_use]
            pub fn get_mut<T>(&mut self, key: StackKey<T>) -> Option<&mut T> {
                self.store.get_mut(key)
            }

            /// Removes the value for `key` and returns it without releasing it. The other entries
            /// keep their order.
            ///
            /// # Examples
            ///
            /// ```
            #[doc = doc_new!($stack)]
            /// let file = stack.push(tempfile::tempfile()?)?;
            /// assert!(stack.remove(file).is_some());
            /// assert!(stack.remove(file).is_none());
            /// # Ok::<(), std::io::Error>(())
            /// ```
            pub fn remove<T>(&mut self, key: StackKey<T>) -> Option<T> {
                self.store.remove(key)
            }

            /// Returns the number of values and callbacks on the stack.
            ///
            /// # Examples
            ///
            /// ```
            #[doc = doc_new!($stack)]
            /// stack.push(tempfile::tempfile()?)?;
            /// stack.defer(|| println!("done"))?;
            /// assert_eq!(stack.len(), 2);
            /// # Ok::<(), std::io::Error>(())
            /// ```
            #[must_use]
            pub fn len(&self) -> usize {
                self.store.len()
            }

            /// Returns `true` if the stack has no entries.
            ///
            /// # Examples
            ///
            /// ```
            #[doc = doc_new!($stack)]
            /// assert!(stack.is_empty());
            /// stack.defer(|| println!("done"))?;
            /// assert!(!stack.is_empty());
            /// # Ok::<(), std::io::Error>(())
            /// ```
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
                    rejected.release_value($crate::engine::context::ReleaseContext::CALLER_FAILED).report_in_drop::<Self>();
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
