//! A list of values of any type, accessed through typed keys. All of the stacks' `unsafe` code is
//! here.
//!
//! `Box<dyn Any>` would be safe, but accepts only `'static` values and allocates for each one.
//!
//! # Why a key finds only its own type
//!
//! A `StackKey<T>` is created only by pushing a `T`, and holds the store's ID and the entry's
//! position. No two stores share an ID, and a list never repeats a position, so a key that matches
//! both finds exactly the value that it was created for. It is invariant in `T`, so subtyping
//! cannot change the lifetimes in `T`.

#![allow(unsafe_code)]

use alloc::boxed::Box;
use core::cell::UnsafeCell;
use core::fmt;
use core::hash::{Hash, Hasher};
use core::marker::PhantomData;
use core::mem::MaybeUninit;
#[cfg(target_has_atomic = "64")]
use core::sync::atomic::AtomicU64 as Counter;
#[cfg(not(target_has_atomic = "64"))]
use core::sync::atomic::AtomicUsize as Counter;
use core::sync::atomic::Ordering;

use super::list::{List, Position};
use crate::engine::async_run::{AsyncRun, BoxFuture};
use crate::engine::async_traits::{AsyncRelease, mark_abandoned};
use crate::engine::context::ReleaseContext;
use crate::engine::release_fn::{ReleaseFn, drop_release_fn};
use crate::engine::run::run;
use crate::engine::traits::Release;
use crate::failure::failures::Failures;
use crate::failure::path::Segment;

/// A key to a `T` on the stack that it was pushed on.
///
/// After `transfer`, it works with the new stack. A lookup returns `None` if the value has been
/// removed or released, or if the key is from another stack.
///
/// # Examples
///
/// ```
/// use dispose_core::DisposeStack;
///
/// let mut stack = DisposeStack::new();
/// let key = stack.push(tempfile::tempfile()?)?;
/// assert!(stack.get(key).is_some());
/// assert!(DisposeStack::new().get(key).is_none());
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct StackKey<T> {
    store: u64,
    position: Position,
    /// Whether the entry holds an `Option<T>`, so that it can be released in place.
    optional: bool,
    invariant: PhantomData<fn(T) -> T>,
}

/// Inline storage for a small value and its release function, or for a box of larger ones.
type Storage = UnsafeCell<MaybeUninit<[usize; 3]>>;

/// A type-erased value that outlives `'a`, and its release function.
pub(super) struct StackEntry<'a> {
    storage: Storage,
    vtable: &'static VTable,
    owns: PhantomData<Box<dyn FnOnce() + 'a>>,
}

/// A value and its release function. The value comes first, so that a pointer to the pair is also a
/// pointer to the value.
#[repr(C)]
struct Pair<T, E>(T, E);

/// Starts the async release of the value behind a pointer.
type StartFn = for<'r> unsafe fn(*mut (), &'r mut AsyncRun) -> BoxFuture<'r>;

struct VTable {
    is_boxed: bool,
    release: unsafe fn(&Storage, ReleaseContext) -> Failures,
    /// Writes the value to the given pointer, and drops the release function.
    split: unsafe fn(&Storage, *mut ()),
    start: Option<StartFn>,
}

impl<T, E: ReleaseFn<T>> Pair<T, E> {
    const IS_BOXED: bool =
        size_of::<Self>() > size_of::<Storage>() || align_of::<Self>() > align_of::<Storage>();
    const VTABLE: VTable = VTable {
        is_boxed: Self::IS_BOXED,
        release: Self::release_value,
        split: Self::split,
        start: None,
    };

    #[inline]
    fn store<'a>(self, vtable: &'static VTable) -> StackEntry<'a>
    where
        Self: 'a,
    {
        let storage = Storage::new(MaybeUninit::uninit());
        // SAFETY: the storage is large and aligned enough for a pointer, and for an unboxed pair.
        unsafe {
            if Self::IS_BOXED {
                storage.get().cast::<*mut Self>().write(Box::into_raw(Box::new(self)));
            } else {
                storage.get().cast::<Self>().write(self);
            }
        }
        StackEntry { storage, vtable, owns: PhantomData }
    }

    /// # Safety
    ///
    /// `storage` must have been filled by this type's `store`, and must not be used again.
    #[inline]
    unsafe fn load(storage: &Storage) -> Self {
        // SAFETY: this reads back, once, exactly what `store` wrote.
        unsafe {
            if Self::IS_BOXED {
                *Box::from_raw(storage.get().cast::<*mut Self>().read())
            } else {
                storage.get().cast::<Self>().read()
            }
        }
    }

    /// # Safety
    ///
    /// As for `load`.
    unsafe fn release_value(storage: &Storage, context: ReleaseContext) -> Failures {
        // SAFETY: guaranteed by the caller.
        let Self(value, release_fn) = unsafe { Self::load(storage) };
        release_fn.release_value(value, context)
    }

    /// # Safety
    ///
    /// As for `load`. In addition, `out` must be valid for writing a `T`.
    unsafe fn split(storage: &Storage, out: *mut ()) {
        // SAFETY: guaranteed by the caller.
        let Self(value, release_fn) = unsafe { Self::load(storage) };
        drop_release_fn::<T>(release_fn);
        // SAFETY: guaranteed by the caller.
        unsafe { out.cast::<T>().write(value) };
    }
}

/// An async entry. Its release empties the `Option` in place, so the synchronous release function
/// finds a value only if the stack is being abandoned.
type AsyncPair<T> = Pair<Option<T>, Abandon>;

struct Abandon;

impl<T: AsyncRelease> ReleaseFn<Option<T>> for Abandon {
    fn release_value(self, value: Option<T>, context: ReleaseContext) -> Failures {
        value.map(|value| value.__abandon_item(context)).unwrap_or_default()
    }
}

impl<T: AsyncRelease + Send> AsyncPair<T> {
    const ASYNC: VTable = VTable { start: Some(Self::start), ..Self::VTABLE };

    /// # Safety
    ///
    /// `value` points to an `Option<T>` that is valid, and not otherwise used, for all of `'r`, and
    /// `T: 'r`.
    unsafe fn start<'r>(value: *mut (), run: &'r mut AsyncRun) -> BoxFuture<'r> {
        // SAFETY: guaranteed by the caller.
        let value = unsafe { &mut *value.cast::<Option<T>>() };
        let future: BoxFuture<'_> = Box::pin(T::__release_in(value, run));
        // SAFETY: only the lifetime changes. `T` is valid for `'r`, which the signature cannot
        // express.
        unsafe { core::mem::transmute::<BoxFuture<'_>, BoxFuture<'r>>(future) }
    }
}

/// The user's release function for an async entry. It is taken out together with the value.
struct AsyncFunction<F>(Option<F>);

impl<T, F> ReleaseFn<Option<T>> for AsyncFunction<F> {
    fn release_value(self, value: Option<T>, _: ReleaseContext) -> Failures {
        value.map(|value| mark_abandoned(|| drop((value, self)))).unwrap_or_default()
    }
}

impl<T: Send, W: Future<Output: Release> + Send, F: FnOnce(T) -> W + Send>
    Pair<Option<T>, AsyncFunction<F>>
{
    const ASYNC_WITH: VTable = VTable { start: Some(Self::start_with), ..Self::VTABLE };

    /// # Safety
    ///
    /// `pair` points to a `Self` that is valid, and not otherwise used, for all of `'r`. `T`, `F`
    /// and `W` outlive `'r`.
    unsafe fn start_with<'r>(pair: *mut (), run: &'r mut AsyncRun) -> BoxFuture<'r> {
        // SAFETY: guaranteed by the caller.
        let Self(value, AsyncFunction(function)) = unsafe { &mut *pair.cast::<Self>() };
        let step =
            run.start(value.take().zip(function.take()), |(value, function)| function(value));
        let future: BoxFuture<'_> = Box::pin(step);
        // SAFETY: as in `start`. `W` is returned by an `F` that is given a `T`, and
        // `push_async_with` requires all three to outlive the entry.
        unsafe { core::mem::transmute::<BoxFuture<'_>, BoxFuture<'r>>(future) }
    }
}

impl StackEntry<'_> {
    fn value(&self) -> *mut () {
        let storage = self.storage.get();
        if self.vtable.is_boxed {
            // SAFETY: the storage of a boxed pair holds the pointer to it.
            unsafe { storage.cast::<*mut ()>().read() }
        } else {
            storage.cast()
        }
    }

    #[inline]
    pub(super) fn release_value(self, context: ReleaseContext) -> Failures {
        // SAFETY: the vtable belongs to the type that filled the storage, and `self` is consumed.
        unsafe { (self.vtable.release)(&self.storage, context) }
    }

    /// Starts the async part of the release, if there is one.
    fn start<'r>(&'r mut self, run: &'r mut AsyncRun) -> Option<BoxFuture<'r>> {
        // SAFETY: `start` belongs to the stored pair, which begins with its value and outlives the
        // entry. The entry is borrowed mutably for `'r`.
        self.vtable.start.map(|start| unsafe { start(self.value(), run) })
    }
}

/// Markers for whether a store may be sent to another thread.
pub(super) enum Sendable {}
pub(super) enum Local {}

/// Implemented if a store of this kind may hold a `T`.
///
/// # Safety
///
/// For [`Sendable`], `T` must be `Send`.
pub(super) unsafe trait CanHold<T> {}
// SAFETY: the impl requires `T: Send`.
unsafe impl<T: Send> CanHold<T> for Sendable {}
// SAFETY: a local store never leaves its thread.
unsafe impl<T> CanHold<T> for Local {}

/// The entries of a stack. They have no destructor, so the owner of a store must `pop` and release
/// all of them, or they leak.
pub(super) struct Store<'a, K> {
    /// Zero until the first key is made.
    id: u64,
    list: List<StackEntry<'a>>,
    kind: PhantomData<K>,
}

// SAFETY: every entry was checked by `CanHold`, or by the `Send` bounds of an async push.
unsafe impl Send for Store<'_, Sendable> {}

impl<'a, K> Store<'a, K> {
    pub(super) const fn new() -> Self {
        Self { id: 0, list: List::new(), kind: PhantomData }
    }

    pub(super) fn len(&self) -> usize {
        self.list.len()
    }

    #[inline]
    pub(super) fn push<T: 'a, E: ReleaseFn<T> + 'a>(
        &mut self,
        value: T,
        release_fn: E,
    ) -> StackKey<T>
    where
        K: CanHold<(T, E)>,
    {
        self.insert(Pair(value, release_fn).store(&Pair::<T, E>::VTABLE), false)
    }

    pub(super) fn push_async<T: AsyncRelease + Send + 'a>(&mut self, value: T) -> StackKey<T> {
        let pair: AsyncPair<T> = Pair(Some(value), Abandon);
        self.insert(pair.store(&AsyncPair::<T>::ASYNC), true)
    }

    pub(super) fn push_async_with<T, W, F>(&mut self, value: T, function: F) -> StackKey<T>
    where
        T: Send + 'a,
        W: Future<Output: Release> + Send + 'a,
        F: FnOnce(T) -> W + Send + 'a,
    {
        let pair = Pair(Some(value), AsyncFunction(Some(function)));
        self.insert(pair.store(&Pair::<Option<T>, AsyncFunction<F>>::ASYNC_WITH), true)
    }

    #[inline]
    fn insert<T>(&mut self, entry: StackEntry<'a>, optional: bool) -> StackKey<T> {
        if self.id == 0 {
            self.id = next_id();
        }
        let position = self.list.push(entry);
        StackKey { store: self.id, position, optional, invariant: PhantomData }
    }

    fn position<T>(&self, key: StackKey<T>) -> Option<Position> {
        (key.store == self.id).then_some(key.position)
    }

    pub(super) fn get<T>(&self, key: StackKey<T>) -> Option<&T> {
        let value = self.list.get(self.position(key)?)?.value();
        // SAFETY: the key proves the value's type (see the module documentation), and `self` is
        // borrowed.
        unsafe {
            if key.optional { (*value.cast::<Option<T>>()).as_ref() } else { Some(&*value.cast()) }
        }
    }

    pub(super) fn get_mut<T>(&mut self, key: StackKey<T>) -> Option<&mut T> {
        let value = self.list.get_mut(self.position(key)?)?.value();
        // SAFETY: the key proves the value's type, and `self` is borrowed mutably.
        unsafe {
            if key.optional {
                (*value.cast::<Option<T>>()).as_mut()
            } else {
                Some(&mut *value.cast())
            }
        }
    }

    pub(super) fn remove<T>(&mut self, key: StackKey<T>) -> Option<T> {
        /// # Safety
        ///
        /// The entry's value is a `V`.
        unsafe fn split<V>(entry: StackEntry<'_>) -> V {
            let mut value = MaybeUninit::<V>::uninit();
            // SAFETY: the entry is consumed, and its `split` writes a `V`.
            unsafe {
                (entry.vtable.split)(&entry.storage, value.as_mut_ptr().cast());
                value.assume_init()
            }
        }

        let entry = self.list.remove(self.position(key)?)?;
        // SAFETY: the key proves the value's type.
        unsafe { if key.optional { split::<Option<T>>(entry) } else { Some(split::<T>(entry)) } }
    }

    /// Starts the async part of the last entry's release, if it has one.
    pub(super) fn start_last<'r>(&'r mut self, run: &'r mut AsyncRun) -> Option<BoxFuture<'r>> {
        self.list.last_mut()?.start(run)
    }

    /// Releases every synchronous entry and abandons every async one, in reverse order.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn release_all(&mut self, context: ReleaseContext) -> Failures {
        run(context, |run| {
            while let Some(entry) = self.pop() {
                run.step(Some(Segment::Index(self.len())), |context| entry.release_value(context));
            }
        })
    }

    pub(super) fn pop(&mut self) -> Option<StackEntry<'a>> {
        self.list.pop()
    }
}

fn next_id() -> u64 {
    static LAST: Counter = Counter::new(0);
    let mut last = LAST.load(Ordering::Relaxed);
    loop {
        let next = last.checked_add(1).expect("every stack identity has been used");
        match LAST.compare_exchange_weak(last, next, Ordering::Relaxed, Ordering::Relaxed) {
            #[allow(clippy::unnecessary_cast, reason = "the counter is narrower on some targets")]
            Ok(_) => return next as u64,
            Err(newer) => last = newer,
        }
    }
}

impl<T> Clone for StackKey<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for StackKey<T> {}

impl<T> PartialEq for StackKey<T> {
    fn eq(&self, other: &Self) -> bool {
        (self.store, self.position) == (other.store, other.position)
    }
}

impl<T> Eq for StackKey<T> {}

impl<T> Hash for StackKey<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.store, self.position).hash(state);
    }
}

impl<T> fmt::Debug for StackKey<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("StackKey").field(&self.store).field(&self.position).finish()
    }
}
