//! The live values, as users see them.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;
use core::fmt;
use core::panic::Location;
use std::backtrace::Backtrace;

use crate::failure::path::ShortName;
use crate::track::registry::{self, Record};

/// Lists what is live now, in the whole process.
#[must_use]
pub fn live() -> LiveList {
    LiveList::new(registry::records_since(0))
}

/// The values that were live at one moment, grouped by the line that made them.
///
/// It displays one line for each group. The alternate form, `{:#}`, adds the backtraces.
#[derive(Clone, Debug)]
pub struct LiveList(Vec<LiveGroup>);

/// The live values of one type that one line has made.
#[derive(Clone, Debug)]
pub struct LiveGroup {
    oldest: Record,
    count: usize,
}

impl LiveList {
    pub(crate) fn new(records: impl IntoIterator<Item = Record>) -> Self {
        let mut groups = BTreeMap::new();
        for record in records {
            let key = (record.location.file(), record.location.line(), record.type_name);
            groups.entry(key).or_insert(LiveGroup { oldest: record, count: 0 }).count += 1;
        }
        let mut groups: Vec<LiveGroup> = groups.into_values().collect();
        groups.sort_by_key(|group| core::cmp::Reverse(group.count));
        Self(groups)
    }

    /// The groups, largest first.
    #[must_use]
    pub fn groups(&self) -> &[LiveGroup] {
        &self.0
    }

    /// Whether nothing was live.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl LiveGroup {
    /// How many there are.
    #[must_use]
    pub fn count(&self) -> usize {
        self.count
    }

    /// Their type, as [`core::any::type_name`] gives it.
    #[must_use]
    pub fn type_name(&self) -> &'static str {
        self.oldest.type_name
    }

    /// The line that made them.
    #[must_use]
    pub fn location(&self) -> &'static Location<'static> {
        self.oldest.location
    }

    /// How the oldest came to be made, if `RUST_BACKTRACE` or `RUST_LIB_BACKTRACE` asked for that.
    #[must_use]
    pub fn backtrace(&self) -> Option<&Backtrace> {
        self.oldest.backtrace.as_deref()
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
        match self.backtrace() {
            Some(backtrace) if f.alternate() => write!(f, "\n{backtrace}"),
            _ => Ok(()),
        }
    }
}
