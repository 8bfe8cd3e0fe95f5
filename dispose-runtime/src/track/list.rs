//! The live values, as users see them.

use alloc::collections::BTreeMap;
use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;
use core::panic::Location;
use std::backtrace::Backtrace;

use crate::failure::path::ShortName;
use crate::track::callers::callers;
use crate::track::registry::{self, Record};

/// How many backtraces of one group are read. Finding their names is slow.
const READ: usize = 256;

/// Lists what is live now, in the whole process.
#[must_use]
pub fn live() -> LiveList {
    LiveList::new(registry::records())
}

/// The values that were live at one moment, grouped by the line that made them.
///
/// It displays one line for each group. With backtraces on, the alternate form, `{:#}`, adds the
/// functions that led to that line, which tells apart the owners that share a constructor.
#[derive(Clone, Debug)]
pub struct LiveList(Vec<LiveGroup>);

/// The live values of one type that one line has made.
#[derive(Clone, Debug)]
pub struct LiveGroup {
    oldest: Record,
    count: usize,
    /// The oldest of those that have a backtrace.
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
            if record.backtrace.is_some() && group.traced.len() < READ {
                group.traced.push(record);
            }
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
        self.oldest.backtrace.as_deref().filter(|_| self.oldest.asked)
    }

    /// A line for each way in which the program came to make one.
    fn write_ways(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut ways = BTreeMap::<String, (usize, Option<&Backtrace>)>::new();
        for Record { backtrace, asked, .. } in &self.traced {
            let names = backtrace.as_deref().map(callers).unwrap_or_default();
            ways.entry(names).or_insert((0, backtrace.as_deref().filter(|_| *asked))).0 += 1;
        }
        for (names, (count, backtrace)) in ways {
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
        if f.alternate() { self.write_ways(f) } else { Ok(()) }
    }
}
