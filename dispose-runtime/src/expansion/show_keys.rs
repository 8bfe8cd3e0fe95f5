//! `#[owned(show_keys)]`.
//!
//! A step knows an item only by its index, which keeps it small. So each key is written down as its
//! item is taken out, and the paths of the field's failures are rewritten when the field is done.

use alloc::collections::BTreeMap;
use alloc::format;
use alloc::string::String;
use core::fmt::Debug;

use crate::engine::async_run::AsyncRun;
use crate::engine::run::Run;
use crate::failure::path::{Name, Segment};
use crate::failure::unwind;
use crate::holders::{Entry, Holder};

#[diagnostic::on_unimplemented(
    message = "`show_keys` needs a `HashMap` or a `BTreeMap` whose keys are `Debug`, not `{Self}`",
    label = "derive `Debug` for the keys, or remove `show_keys`"
)]
pub trait DebugMap<K> {
    fn show(key: &K) -> String;
}

macro_rules! debug_map {
    ([$($param:ident)*] $map:ty) => {
        #[diagnostic::do_not_recommend]
        impl<K: Debug, $($param),*> DebugMap<K> for $map {
            fn show(key: &K) -> String {
                format!("{key:?}")
            }
        }
    };
}
debug_map!([T] BTreeMap<K, T>);
#[cfg(feature = "std")]
debug_map!([T S] std::collections::HashMap<K, T, S>);

/// The keys of the items that have been taken out, by their indices.
#[derive(Debug)]
#[doc(hidden)]
pub struct Keys<K> {
    show: fn(&K) -> String,
    shown: BTreeMap<usize, String>,
}

impl<K> Keys<K> {
    pub fn of<H: Holder<Key = K> + DebugMap<K>>(_: Option<&mut H>) -> Self {
        Self { show: H::show, shown: BTreeMap::new() }
    }

    /// A key whose `Debug` panics keeps its index, so that its item is still released.
    pub fn note<'a, T: 'a>(&mut self, entries: impl IntoIterator<Item = &'a Entry<K, T>>)
    where
        K: 'a,
    {
        for entry in entries {
            if let Some(Segment::Index(index)) = entry.at {
                let text = unwind::catch(|| (self.show)(&entry.key));
                self.shown.extend(text.map_err(unwind::drop_quietly).map(|text| (index, text)));
            }
        }
    }
}

/// Lends an owner's run to the step of one field. Its `Drop` puts the keys into the paths, even if that
/// step is cancelled.
#[derive(Debug)]
#[doc(hidden)]
pub struct ShowKeys<'a, R: AsMut<Run>, K>(pub &'a mut R, pub Keys<K>, pub Name);

impl<R: AsMut<Run>, K> Drop for ShowKeys<'_, R, K> {
    fn drop(&mut self) {
        let (run, shown) = (self.0.as_mut(), &self.1.shown);
        let failures = run.take().map_paths(|path| path.with_key(self.2, shown));
        run.record(None, failures);
    }
}

impl AsMut<Self> for Run {
    fn as_mut(&mut self) -> &mut Self {
        self
    }
}

impl AsMut<Run> for AsyncRun {
    fn as_mut(&mut self) -> &mut Run {
        self
    }
}
