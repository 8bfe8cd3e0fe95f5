//! Where in an owner a failure happened.

use alloc::collections::BTreeMap;
use alloc::string::{String, ToString};
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::fmt;

/// A field name behind a thin pointer, so that a `Segment` fits in registers and need not be stored
/// unless its step fails.
pub(crate) type Name = &'static &'static str;

/// One component of a path.
#[derive(Clone, Copy, Debug)]
pub enum Segment {
    Field(Name),
    Index(usize),
}

/// The path from an owner to the resource that failed.
///
/// It displays as `App.db.conn`, `App.workers[1]` or `Pair.0`. The field of an enum is preceded by
/// its variant, a hook appears as `App.pre()`, and an item of a map is identified by its position,
/// or by its key under `#[owned(show_keys)]`. A resource that was released on its own has an empty path.
///
/// # Examples
///
/// ```
/// use dispose_core::prelude::*;
///
/// #[derive(Disposable)]
/// struct App {
///     #[owned]
///     workers: Vec<Result<(), &'static str>>,
///     disposed: DisposeFlag,
/// }
///
/// let mut app = App { workers: vec![Ok(()), Err("stuck")], disposed: DisposeFlag::new() };
/// let error = app.dispose().unwrap_err();
/// assert_eq!(error.failures()[0].path().to_string(), "App.workers[1]");
/// ```
#[derive(Clone, Default)]
pub struct FailurePath {
    root: Option<&'static str>,
    last: Option<Arc<Link>>,
}

/// A node of a path. Paths share both prefixes and suffixes, so each level of nesting costs only
/// one link.
struct Link {
    parent: Option<Arc<Link>>,
    piece: Piece,
}

#[derive(Clone)]
enum Piece {
    Segment(Segment),
    /// The key of a map, as `Debug` shows it. The pointer is thin, to keep every link small.
    Key(Arc<String>),
    Path(Option<Arc<Link>>),
}

impl Link {
    /// Moves the links that only this one refers to into `orphans`.
    fn unlink(&mut self, orphans: &mut Vec<Self>) {
        let inner = if let Piece::Path(inner) = &mut self.piece { inner.take() } else { None };
        orphans
            .extend([self.parent.take(), inner].into_iter().flatten().filter_map(Arc::into_inner));
    }
}

impl Drop for Link {
    // Use a loop, because the default drop would recurse once for each segment and could overflow
    // the stack.
    fn drop(&mut self) {
        let mut orphans = Vec::new();
        self.unlink(&mut orphans);
        while let Some(mut orphan) = orphans.pop() {
            orphan.unlink(&mut orphans);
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

    /// Sets the root if the path is still empty. Only the outermost owner appears by its type name,
    /// and a nested one by its field.
    pub(crate) fn or_root(mut self, root: Option<&'static str>) -> Self {
        if self.is_empty() {
            self.root = root;
        }
        self
    }

    pub(crate) fn child(&self, segment: Option<Segment>) -> Self {
        segment.map_or_else(|| self.clone(), |segment| self.clone().then(Piece::Segment(segment)))
    }

    pub(crate) fn join(self, inner: Self) -> Self {
        let start = self.or_root(inner.root);
        match inner.last {
            None => start,
            last if start.last.is_none() => Self { last, ..start },
            last => start.then(Piece::Path(last)),
        }
    }

    fn then(self, piece: Piece) -> Self {
        Self { root: self.root, last: Some(Arc::new(Link { parent: self.last, piece })) }
    }

    /// Replaces the index that follows the first segment by its key, if that segment is `field`.
    /// No two fields of an owner have the same name.
    pub(crate) fn with_key(self, field: Name, keys: &BTreeMap<usize, String>) -> Self {
        use Segment::{Field, Index};

        let mut pieces: Vec<Piece> = self.pieces().cloned().collect();
        match pieces[..] {
            [Piece::Segment(Field(name)), Piece::Segment(Index(index)), ..] if name == field => {
                keys.get(&index)
                    .into_iter()
                    .for_each(|key| pieces[1] = Piece::Key(key.clone().into()));
                pieces.into_iter().fold(Self { last: None, ..self }, Self::then)
            }
            _ => self,
        }
    }

    /// The segments and keys, from the root.
    fn pieces(&self) -> impl Iterator<Item = &Piece> {
        let (mut backwards, mut links) = (Vec::new(), Vec::from_iter(self.last.as_deref()));
        while let Some(link) = links.pop() {
            links.extend(link.parent.as_deref());
            match &link.piece {
                Piece::Path(inner) => links.extend(inner.as_deref()),
                piece => backwards.push(piece),
            }
        }
        backwards.into_iter().rev()
    }
}

impl fmt::Display for FailurePath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.root.unwrap_or(""))?;
        self.pieces().try_for_each(|piece| match piece {
            Piece::Segment(Segment::Field(name)) => write!(f, ".{name}"),
            Piece::Segment(Segment::Index(index)) => write!(f, "[{index}]"),
            Piece::Key(key) => write!(f, "[{key}]"),
            Piece::Path(_) => Ok(()),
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
