//! Where in an owner a failure happened.

use alloc::string::ToString;
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::{fmt, iter};

/// A name in one word, so that a step is passed in registers and only if it has failed.
pub(crate) type Name = &'static &'static str;

/// One step down from an owner.
#[derive(Clone, Copy, Debug)]
pub enum Segment {
    Field(Name),
    Index(usize),
}

/// The way from an owner to the resource that failed.
///
/// It displays as `App.db.conn`, `App.workers[1]` or `Pair.0`. A field of an enum follows its
/// variant, a hook shows as `App.pre()`, and an item of a map shows its position, never its key.
/// The path of a resource that was released on its own is empty.
#[derive(Clone, Default)]
pub struct FailurePath {
    root: Option<&'static str>,
    last: Option<Arc<Link>>,
}

/// Paths share their prefixes, so their total size is linear however deep the nesting.
struct Link {
    segment: Segment,
    parent: Option<Arc<Link>>,
}

impl Drop for Link {
    // A loop, because the derived drop would recurse once for each segment.
    fn drop(&mut self) {
        while let Some(mut parent) = self.parent.take().and_then(Arc::into_inner) {
            self.parent = parent.parent.take();
        }
    }
}

impl FailurePath {
    pub(crate) fn is_empty(&self) -> bool {
        self.root.is_none() && self.last.is_none()
    }

    pub(crate) fn root(&self) -> Option<&'static str> {
        self.root
    }

    /// Only the outermost owner is named: a nested one is known by its field.
    pub(crate) fn or_root(mut self, root: Option<&'static str>) -> Self {
        if self.is_empty() {
            self.root = root;
        }
        self
    }

    pub(crate) fn child(&self, segment: Option<Segment>) -> Self {
        let Some(segment) = segment else { return self.clone() };
        let parent = self.last.clone();
        Self { root: self.root, last: Some(Arc::new(Link { segment, parent })) }
    }

    pub(crate) fn join(&self, inner: &Self) -> Self {
        let start = self.clone().or_root(inner.root);
        inner.segments().fold(start, |path, segment| path.child(Some(segment)))
    }

    fn segments(&self) -> impl Iterator<Item = Segment> {
        let links = iter::successors(self.last.as_deref(), |link| link.parent.as_deref());
        links.map(|link| link.segment).collect::<Vec<_>>().into_iter().rev()
    }
}

impl fmt::Display for FailurePath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.root.unwrap_or(""))?;
        self.segments().try_for_each(|segment| match segment {
            Segment::Field(name) => write!(f, ".{name}"),
            Segment::Index(index) => write!(f, "[{index}]"),
        })
    }
}

impl fmt::Debug for FailurePath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&self.to_string(), f)
    }
}

/// Displays a type name without its modules: `Slot<File>`.
pub(crate) struct ShortName<'a>(pub(crate) &'a str);

impl fmt::Display for ShortName<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0
            .split_inclusive(['<', '>', '(', ')', '[', ']', ',', ';', '&', '*', ' '])
            .try_for_each(|piece| f.write_str(piece.rsplit("::").next().unwrap_or(piece)))
    }
}
