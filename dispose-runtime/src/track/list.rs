//! The public snapshot of the live values.

use alloc::collections::BTreeMap;
use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;
use core::panic::Location;
use std::backtrace::Backtrace;

use crate::failure::path::ShortName;
use crate::track::callers::callers;
use crate::track::registry::{self, Record};

/// The maximum number of backtraces to resolve for one group, because resolving symbols is slow.
const MAX_TRACES: usize = 256;

/// Returns a snapshot of the live values in the whole process.
///
/// # Examples
///
/// ```
/// use dispose_core::{Slot, track};
///
/// let slot = Slot::new(7_u8);
/// assert!(!track::live().is_empty());
/// drop(slot);
/// assert!(track::live().is_empty());
/// ```
#[must_use]
pub fn live() -> LiveList {
    LiveList::new(registry::records())
}

/// The values that were live at one moment, grouped by the line that created them.
///
/// It displays one line for each group. If backtraces are enabled, the alternate form, `{:#}`, also
/// shows the callers of that line, which distinguishes owners that share a constructor.
///
/// # Examples
///
/// ```
/// use dispose_core::{Slot, track};
///
/// assert_eq!(track::live().to_string(), "nothing is live");
/// std::mem::forget(Slot::new(7_u8));
/// assert!(track::live().to_string().starts_with("1 x Slot<u8>, made at "));
/// ```
#[derive(Clone, Debug)]
pub struct LiveList(Vec<LiveGroup>);

/// The live values of one type that were created at one line.
///
/// # Examples
///
/// ```
/// use dispose_core::{Slot, track};
///
/// let _slots: Vec<_> = (0..3_u8).map(|n| Slot::new(n)).collect();
/// let live = track::live();
/// assert!(live.groups()[0].to_string().starts_with("3 x Slot<u8>, made at "));
/// ```
#[derive(Clone, Debug)]
pub struct LiveGroup {
    oldest: Record,
    count: usize,
    /// The oldest records that have a backtrace.
    traced: Vec<Record>,
}

impl LiveList {
    pub(crate) fn new(records: impl IntoIterator<Item = Record>) -> Self {
        let mut groups = BTreeMap::new();
        for record in records {
            let key = (record.location.file(), record.location.line(), record.type_name);
            let empty = || LiveGroup { oldest: record.clone(), count: 0, traced: Vec::new() };
            let group = groups.entry(key).or_insert_with(empty);
            group.count += 1;
            if record.backtrace.is_some() && group.traced.len() < MAX_TRACES {
                group.traced.push(record);
            }
        }
        let mut groups: Vec<LiveGroup> = groups.into_values().collect();
        groups.sort_by_key(|group| core::cmp::Reverse(group.count));
        Self(groups)
    }

    /// Returns the groups, largest first.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::{Slot, track};
    ///
    /// let _one = Slot::new(1);
    /// let _two = [Slot::new(1), Slot::new(2)];
    /// let counts: Vec<_> = track::live().groups().iter().map(|group| group.count()).collect();
    /// assert_eq!(counts, [2, 1]);
    /// ```
    #[must_use]
    pub fn groups(&self) -> &[LiveGroup] {
        &self.0
    }

    /// Returns `true` if no value was live.
    ///
    /// # Examples
    ///
    /// ```
    /// // At the end of `main`:
    /// let live = dispose_core::track::live();
    /// assert!(live.is_empty(), "leaked:\n{live}");
    /// ```
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl LiveGroup {
    /// Returns the number of values.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::{Slot, track};
    ///
    /// let _slots = [Slot::new(1), Slot::new(2)];
    /// assert_eq!(track::live().groups()[0].count(), 2);
    /// ```
    #[must_use]
    pub fn count(&self) -> usize {
        self.count
    }

    /// Returns the name of their type, from [`core::any::type_name`].
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::{Slot, track};
    ///
    /// let _slot = Slot::new(7_u8);
    /// assert!(track::live().groups()[0].type_name().ends_with("Slot<u8>"));
    /// ```
    #[must_use]
    pub fn type_name(&self) -> &'static str {
        self.oldest.type_name
    }

    /// Returns the location at which they were created.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::{Slot, track};
    ///
    /// let (_slot, line) = (Slot::new(7), line!());
    /// assert_eq!(track::live().groups()[0].location().line(), line);
    /// ```
    #[must_use]
    pub fn location(&self) -> &'static Location<'static> {
        self.oldest.location
    }

    /// Returns the backtrace of the oldest value's creation, if `RUST_BACKTRACE` or
    /// `RUST_LIB_BACKTRACE` enabled backtraces.
    ///
    /// # Examples
    ///
    /// ```
    /// use dispose_core::{Slot, track};
    ///
    /// std::mem::forget(Slot::new(7));
    /// for group in track::live().groups() {
    ///     match group.backtrace() {
    ///         Some(backtrace) => eprintln!("{group}\n{backtrace}"),
    ///         None => eprintln!("{group}"),
    ///     }
    /// }
    /// ```
    #[must_use]
    pub fn backtrace(&self) -> Option<&Backtrace> {
        self.oldest.backtrace.as_deref().filter(|_| self.oldest.from_env)
    }

    /// Writes one line for each distinct chain of callers.
    fn write_callers(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut chains = BTreeMap::<String, (usize, Option<&Backtrace>)>::new();
        for Record { backtrace, from_env, .. } in &self.traced {
            let names = backtrace.as_deref().map(callers).unwrap_or_default();
            chains.entry(names).or_insert((0, backtrace.as_deref().filter(|_| *from_env))).0 += 1;
        }
        for (names, (count, backtrace)) in chains {
            let names = if names.is_empty() { "code without symbols" } else { &names };
            write!(f, "\n  {count} in {names}")?;
            backtrace.map_or(Ok(()), |backtrace| write!(f, "\n{backtrace}"))?;
        }
        match self.count - self.traced.len() {
            0 => Ok(()),
            _ if self.traced.is_empty() => f.write_str("\n  RUST_BACKTRACE=1 names the callers"),
            more => write!(f, "\n  and {more} more"),
        }
    }
}

impl fmt::Display for LiveList {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some((first, others)) = self.0.split_first() else {
            return f.write_str("nothing is live");
        };
        first.fmt(f)?;
        others.iter().try_for_each(|group| f.write_str("\n").and_then(|()| group.fmt(f)))
    }
}

impl fmt::Display for LiveGroup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} x {}, made at {}", self.count, ShortName(self.type_name()), self.location())?;
        if f.alternate() { self.write_callers(f) } else { Ok(()) }
    }
}
