//! What went wrong in a release, before anyone has been told.
//!
//! Failures travel up as a tree, which costs one push for each level. The outermost caller
//! flattens it once and tells each failure exactly one way: returned, resumed or reported.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::any::type_name;
use core::{fmt, mem};

use crate::failure::error::{Cause, DisposeError, Failure};
use crate::failure::path::{FailurePath, Segment};
use crate::failure::report::{Report, ReportKind, reporter};
use crate::failure::unwind::{self, Payload};

/// Success, as a null pointer, or failures that are still untold. Dropping it reports them.
#[derive(Default)]
#[must_use]
pub struct Failures(Option<Box<Tree>>);

#[derive(Default)]
struct Tree {
    name: Option<&'static str>,
    parts: Vec<(Option<Segment>, Part)>,
}

enum Part {
    Error(DisposeError),
    Fault(FailurePath, Fault),
    Nested(Box<Tree>),
}

// The cold parts of `Failures`. They return a bare box, so the optimiser knows it for a failure.
impl Tree {
    fn of(parts: impl IntoIterator<Item = Part>) -> Box<Self> {
        Box::new(Self { name: None, parts: parts.into_iter().map(|part| (None, part)).collect() })
    }

    #[cold]
    #[inline(never)]
    fn of_panic(payload: Payload) -> Box<Self> {
        Self::of([Part::Fault(FailurePath::default(), Fault::Panic(payload))])
    }

    #[cold]
    #[inline(never)]
    fn of_error(error: impl Into<Cause>) -> Box<Self> {
        Self::of([Part::Error(DisposeError::new(error))])
    }
}

impl Failures {
    pub(crate) const NONE: Self = Self(None);

    /// Runs a release, and counts a panic as one more failure.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn catch(release: impl FnOnce() -> Self) -> Self {
        unwind::catch(release).unwrap_or_else(Self::panic)
    }

    #[inline]
    pub(crate) fn panic(payload: Payload) -> Self {
        Self(Some(Tree::of_panic(payload)))
    }

    #[inline]
    pub(crate) fn error(error: impl Into<Cause>) -> Self {
        Self(Some(Tree::of_error(error)))
    }

    /// A failure that is the library's own finding.
    #[cold]
    pub(crate) fn notice(kind: ReportKind, message: impl Into<Cause>) -> Self {
        Self::flat([Part::Fault(FailurePath::default(), Fault::Error(kind, message.into()))])
    }

    fn flat(parts: impl IntoIterator<Item = Part>) -> Self {
        Self(Some(Tree::of(parts)).filter(|tree| !tree.parts.is_empty()))
    }

    #[inline]
    pub(crate) fn failed(&self) -> bool {
        self.0.is_some()
    }

    /// Adds the failures of a later release, under `segment`.
    #[cold]
    pub(crate) fn then(self, segment: Option<Segment>, later: Self) -> Self {
        let Some(mut later) = later.0 else { return self };
        // A single failure needs no level of its own.
        let single = later.name.is_none() && matches!(later.parts[..], [(None, _)]);
        let part = match later.parts.pop_if(|_| single) {
            Some((_, part)) => part,
            None => Part::Nested(later),
        };
        let mut tree = self.0.unwrap_or_default();
        tree.parts.push((segment, part));
        Self(Some(tree))
    }

    /// Names the owner, which starts the paths if it turns out to be the outermost.
    #[inline]
    pub(crate) fn named(mut self, name: Option<&'static str>) -> Self {
        if let (Some(tree), Some(_)) = (&mut self.0, name) {
            tree.name = name;
        }
        self
    }

    /// Tells a caller who released a `T`: resumes the first panic, or else returns the errors.
    #[inline]
    pub(crate) fn into_result<T: ?Sized>(self) -> Result<(), DisposeError> {
        self.into_result_for(type_name::<T>())
    }

    #[inline]
    pub(crate) fn into_result_for(self, type_name: &'static str) -> Result<(), DisposeError> {
        match self.0 {
            None => Ok(()),
            Some(tree) => FlatFailures::into_result(tree, type_name),
        }
    }

    /// Tells a caller who has the `result` of the work in hand. An error of its own wins.
    #[inline]
    pub(crate) fn combine_with<O: ?Sized, T, E: From<DisposeError>>(
        self,
        result: Result<T, E>,
    ) -> Result<T, E> {
        match result {
            Ok(_) => self.into_result::<O>()?,
            Err(_) if self.failed() => self.resume_or_report(type_name::<O>()),
            Err(_) => {}
        }
        result
    }

    /// Tells from a destructor: resumes the first panic if that is safe, and reports the rest.
    #[inline]
    pub(crate) fn report_in_drop<T: ?Sized>(self) {
        if let Some(tree) = self.0 {
            FlatFailures::report_in_drop(tree, type_name::<T>());
        }
    }

    /// Tells a caller who has another error to return.
    #[cold]
    pub(crate) fn resume_or_report(self, type_name: &'static str) {
        self.flatten(type_name).resume_unless(unwind::would_abort).report();
    }

    /// Tells a caller who cannot go on. A panic that may not resume is returned with the errors.
    #[cold]
    pub(crate) fn into_error(self, type_name: &'static str) -> DisposeError {
        let result = self.flatten(type_name).resume_unless(unwind::would_abort).into_errors();
        result.expect_err("only what has failed is made into an error")
    }

    /// Turns panics into errors, for a failure that will be told later or on another thread.
    #[cfg(feature = "std")]
    pub(crate) fn panics_to_errors(self) -> Self {
        let part = |(kind, Failure { path, error })| Part::Fault(path, Fault::Error(kind, error));
        Self::flat(self.flatten("").into_failures().map(part))
    }

    /// Discards the errors, for an owner that is to drop quietly.
    #[cold]
    pub(crate) fn only_panics(self) -> Self {
        Self::flat(self.flatten("").failures.into_iter().filter_map(|(path, fault)| match fault {
            Fault::Panic(_) | Fault::Error(ReportKind::Panicked, _) => {
                Some(Part::Fault(path, fault))
            }
            Fault::Error(_, error) => {
                unwind::drop_quietly(error);
                None
            }
        }))
    }

    /// Takes out the places where something was abandoned, and leaves the other failures.
    pub(crate) fn take_abandoned(&mut self) -> Vec<FailurePath> {
        let mut abandoned = Vec::new();
        if !self.failed() {
            return abandoned;
        }
        let mut others = Vec::new();
        for (path, fault) in mem::take(self).flatten("").failures {
            match fault {
                Fault::Error(ReportKind::Abandoned, _) => abandoned.push(path),
                other => others.push(Part::Fault(path, other)),
            }
        }
        *self = Self::flat(others);
        abandoned
    }

    fn flatten(self, type_name: &'static str) -> FlatFailures {
        FlatFailures::new(&mut self.0.unwrap_or_default(), type_name)
    }

    /// Gives everything to the reporter, panics included.
    #[inline]
    pub(crate) fn report(self, type_name: &'static str) {
        if self.failed() {
            self.flatten(type_name).report();
        }
    }
}

impl From<Result<(), DisposeError>> for Failures {
    #[inline]
    fn from(result: Result<(), DisposeError>) -> Self {
        result.map_or_else(Self::error, |()| Self::NONE)
    }
}

impl fmt::Debug for Failures {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Faults").field("failed", &self.failed()).finish()
    }
}

impl Drop for Tree {
    fn drop(&mut self) {
        if !self.parts.is_empty() {
            FlatFailures::new(self, self.name.unwrap_or("")).report();
        }
    }
}

/// The failures of one disposal, flat and in release order.
struct FlatFailures {
    type_name: &'static str,
    failures: Vec<(FailurePath, Fault)>,
}

enum Fault {
    Error(ReportKind, Cause),
    Panic(Payload),
}

impl FlatFailures {
    /// Empties the tree, without recursion.
    fn new(tree: &mut Tree, type_name: &'static str) -> Self {
        let enter = |path: FailurePath, tree: &mut Tree| {
            (path.or_root(tree.name), mem::take(&mut tree.parts).into_iter())
        };
        let mut failures = Vec::new();
        let mut stack = alloc::vec![enter(FailurePath::default(), tree)];
        while let Some((parent, parts)) = stack.last_mut() {
            let Some((segment, part)) = parts.next() else {
                stack.pop();
                continue;
            };
            let path = parent.child(segment);
            match part {
                Part::Nested(mut tree) => stack.push(enter(path, &mut tree)),
                Part::Fault(inner, fault) => failures.push((path.join(inner), fault)),
                Part::Error(error) => {
                    failures.extend(error.into_failures().into_iter().map(|it| {
                        (path.clone().join(it.path), Fault::Error(ReportKind::Failed, it.error))
                    }))
                }
            }
        }
        Self { type_name, failures }
    }

    #[cold]
    fn into_result(mut tree: Box<Tree>, type_name: &'static str) -> Result<(), DisposeError> {
        let mut flatten = Self::new(&mut tree, type_name).resume_unless(unwind::would_abort);
        let panics = flatten
            .failures
            .extract_if(.., |(_, fault)| matches!(fault, Fault::Panic(_)))
            .collect();
        Self { type_name, failures: panics }.report();
        flatten.into_errors()
    }

    #[cold]
    fn report_in_drop(mut tree: Box<Tree>, type_name: &'static str) {
        Self::new(&mut tree, type_name).resume_unless(unwind::would_abort_in_drop).report();
    }

    /// Resumes the first panic after reporting all else, unless there is none or that is `fatal`.
    fn resume_unless(mut self, fatal: fn() -> bool) -> Self {
        let first = self.failures.iter().position(|(_, fault)| matches!(fault, Fault::Panic(_)));
        if let Some(first) = first.filter(|_| !fatal())
            && let (_, Fault::Panic(payload)) = self.failures.remove(first)
        {
            self.report();
            unwind::resume(payload);
        }
        self
    }

    fn into_failures(self) -> impl Iterator<Item = (ReportKind, Failure)> {
        self.failures.into_iter().map(|(path, fault)| {
            let (kind, error) = match fault {
                Fault::Error(kind, error) => (kind, error),
                Fault::Panic(payload) => (ReportKind::Panicked, unwind::describe(payload).into()),
            };
            (kind, Failure { path, error })
        })
    }

    fn into_errors(self) -> Result<(), DisposeError> {
        let type_name = self.type_name;
        let failures = self.into_failures().map(|(_, failure)| failure).collect();
        DisposeError::from_failures(failures, type_name).map_or(Ok(()), Err)
    }

    fn report(self) {
        if !self.failures.is_empty() {
            let type_name = self.type_name;
            let report = |(kind, failure)| Report::new(kind, type_name, failure);
            reporter::deliver(self.into_failures().map(report).collect());
        }
    }
}
