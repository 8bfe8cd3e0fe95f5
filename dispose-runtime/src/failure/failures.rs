//! The failures of a disposal, on their way to the outermost caller.
//!
//! They travel up as a tree, which costs one push for each level of nesting. The outermost caller
//! flattens the tree once, and then returns, resumes or reports each failure, never two of those.

use alloc::boxed::Box;
use alloc::string::ToString;
use alloc::vec::Vec;
use core::any::type_name;
use core::{fmt, mem};

use crate::failure::error::{Cause, DisposeError, Failure};
use crate::failure::path::{FailurePath, Segment};
use crate::failure::report::{Report, ReportKind, reporter};
use crate::failure::rollback::{Rollback, RollbackCause, RollbackKind};
use crate::failure::unwind::{self, Payload};

/// What went wrong in a release. On success it is a null pointer.
///
/// It also carries the records of rollbacks and of `on_abandon`, which only follow a failure of the
/// work. So anything in it makes `failed` true, even if no error comes of it.
///
/// Dropping it reports its contents, so that no failure can be lost by accident.
#[derive(Default)]
#[must_use]
pub struct Failures(Option<Box<Tree>>);

#[derive(Default)]
struct Tree {
    /// The owner's name, which starts the paths if this turns out to be the outermost owner.
    name: Option<&'static str>,
    children: Vec<(Option<Segment>, Node)>,
    /// Whether there is an [`Event::Rollback`] at any depth.
    has_rollback: bool,
}

enum Node {
    Error(DisposeError),
    Event(FailurePath, Event),
    Tree(Box<Tree>),
}

/// One thing that happened to one item.
enum Event {
    Error(ReportKind, Cause),
    Panic(Payload),
    Rollback(Rollback),
    /// The item's `on_abandon` ran, or its shielded release went on in a task. This is no failure,
    /// but it spares the owner its report.
    OnAbandonRan,
    /// An owner without a flag found a lock held where it could not wait. The contents are abandoned
    /// only if they were not disposed earlier, which that owner cannot tell.
    #[cfg_attr(not(feature = "tokio"), expect(dead_code))]
    LockHeld,
}

// These are the cold halves of the constructors of `Failures`. They return a bare box, so that the
// optimiser knows that the result is a failure.
impl Tree {
    fn new(nodes: impl IntoIterator<Item = Node>) -> Box<Self> {
        let children: Vec<_> = nodes.into_iter().map(|node| (None, node)).collect();
        let has_rollback =
            children.iter().any(|(_, node)| matches!(node, Node::Event(_, Event::Rollback(_))));
        Box::new(Self { name: None, children, has_rollback })
    }

    #[cold]
    #[inline(never)]
    fn from_event(event: Event) -> Box<Self> {
        Self::new([Node::Event(FailurePath::default(), event)])
    }

    #[cold]
    #[inline(never)]
    fn from_panic(payload: Payload) -> Box<Self> {
        Self::from_event(Event::Panic(payload))
    }

    #[cold]
    #[inline(never)]
    fn from_error(error: impl Into<Cause>) -> Box<Self> {
        Self::new([Node::Error(DisposeError::new(error))])
    }
}

impl Failures {
    pub(crate) const NONE: Self = Self(None);

    /// Runs a release, and turns a panic into a failure.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn catch(release: impl FnOnce() -> Self) -> Self {
        unwind::catch(release).unwrap_or_else(Self::panic)
    }

    #[inline]
    pub(crate) fn panic(payload: Payload) -> Self {
        Self(Some(Tree::from_panic(payload)))
    }

    #[inline]
    pub(crate) fn error(error: impl Into<Cause>) -> Self {
        Self(Some(Tree::from_error(error)))
    }

    /// A failure that the library itself has found, such as a cancellation.
    #[cold]
    pub(crate) fn notice(kind: ReportKind, message: impl Into<Cause>) -> Self {
        Self(Some(Tree::from_event(Event::Error(kind, message.into()))))
    }

    #[inline]
    pub(crate) fn rollback(rollback: Rollback) -> Self {
        Self(Some(Tree::from_event(Event::Rollback(rollback))))
    }

    pub(crate) fn on_abandon_ran() -> Self {
        Self(Some(Tree::from_event(Event::OnAbandonRan)))
    }

    #[cfg(feature = "tokio")]
    pub(crate) fn lock_held() -> Self {
        Self(Some(Tree::from_event(Event::LockHeld)))
    }

    #[inline]
    pub(crate) fn failed(&self) -> bool {
        self.0.is_some()
    }

    #[inline]
    pub(crate) fn has_rollback(&self) -> bool {
        self.0.as_ref().is_some_and(|tree| tree.has_rollback)
    }

    #[cold]
    pub(crate) fn has_panic(&self) -> bool {
        let mut trees: Vec<&Tree> = self.0.as_deref().into_iter().collect();
        while let Some(tree) = trees.pop() {
            for (_, node) in &tree.children {
                match node {
                    Node::Event(_, Event::Panic(_)) => return true,
                    Node::Tree(tree) => trees.push(tree),
                    _ => {}
                }
            }
        }
        false
    }

    /// Appends the failures of a later release, with `segment` in front of their paths.
    #[cold]
    pub(crate) fn then(self, segment: Option<Segment>, later: Self) -> Self {
        let Some(mut later) = later.0 else { return self };
        let mut tree = self.0.unwrap_or_default();
        tree.has_rollback |= later.has_rollback;
        // A single failure needs no level of its own.
        let is_single = later.name.is_none() && matches!(later.children[..], [(None, _)]);
        let node = match later.children.pop_if(|_| is_single) {
            Some((_, node)) => node,
            None => Node::Tree(later),
        };
        tree.children.push((segment, node));
        Self(Some(tree))
    }

    /// Sets the owner's name.
    #[inline]
    pub(crate) fn named(mut self, name: Option<&'static str>) -> Self {
        if let (Some(tree), Some(_)) = (&mut self.0, name) {
            tree.name = name;
        }
        self
    }

    /// Ends the disposal of a `T`: resumes the first panic, or else returns the errors.
    #[inline]
    pub(crate) fn into_result<T: ?Sized>(self) -> Result<(), DisposeError> {
        self.into_result_for(type_name::<T>())
    }

    #[inline]
    pub(crate) fn into_result_for(self, type_name: &'static str) -> Result<(), DisposeError> {
        match self.0 {
            None => Ok(()),
            Some(tree) => EventList::into_result(tree, type_name),
        }
    }

    /// Ends a disposal that followed work with this `result`. An error of the work takes precedence.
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

    /// Ends a disposal in a destructor: resumes the first panic if that is safe, and reports the rest.
    #[inline]
    pub(crate) fn report_in_drop<T: ?Sized>(self) {
        self.report_in_drop_for(type_name::<T>());
    }

    #[inline]
    pub(crate) fn report_in_drop_for(self, type_name: &'static str) {
        if let Some(tree) = self.0 {
            EventList::report_in_drop(tree, type_name);
        }
    }

    /// Ends a disposal whose caller has another error to return.
    #[cold]
    pub(crate) fn resume_or_report(self, type_name: &'static str) {
        self.flatten(type_name).resume_unless(unwind::would_abort).report();
    }

    /// Ends a failed disposal whose caller has no value to return instead. A panic that cannot be
    /// resumed therefore becomes one of the errors.
    #[cold]
    pub(crate) fn into_error(self, type_name: &'static str) -> DisposeError {
        let result = self.flatten(type_name).resume_unless(unwind::would_abort).into_errors();
        result.expect_err("only what has failed is made into an error")
    }

    /// Gives everything to the reporter, panics included.
    #[inline]
    pub(crate) fn report(self, type_name: &'static str) {
        if let Some(tree) = self.0 {
            EventList::report_tree(tree, type_name);
        }
    }

    /// Turns panics into errors, for failures that will be returned later or on another thread.
    #[cfg(feature = "std")]
    pub(crate) fn panics_to_errors(self) -> Self {
        self.filter_map(|_, event| match event {
            Event::Panic(payload) => {
                Some(Event::Error(ReportKind::Panicked, unwind::describe(payload).into()))
            }
            other => Some(other),
        })
    }

    /// Discards the errors, for `on_drop = quiet`.
    #[cold]
    pub(crate) fn only_panics(self) -> Self {
        self.filter_map(|_, event| match event {
            Event::Panic(_) | Event::Error(ReportKind::Panicked, _) => Some(event),
            other => {
                unwind::drop_quietly(other);
                None
            }
        })
    }

    /// Removes the paths of the abandoned items, and also returns whether any `on_abandon` ran.
    /// `was_live` says that the outermost owner is known not to have been disposed.
    pub(crate) fn take_abandoned(&mut self, was_live: bool) -> (Vec<FailurePath>, bool) {
        let (mut abandoned, mut on_abandon_ran) = (Vec::new(), false);
        *self = mem::take(self).filter_map(|path, event| {
            match event {
                Event::Error(ReportKind::Abandoned, _) => abandoned.push(path.clone()),
                Event::LockHeld => abandoned.extend(was_live.then(|| path.clone())),
                Event::OnAbandonRan => on_abandon_ran = true,
                other => return Some(other),
            }
            None
        });
        (abandoned, on_abandon_ran)
    }

    /// Replaces or removes each rollback.
    #[cfg(feature = "std")]
    pub(crate) fn map_rollbacks(
        self,
        mut map: impl FnMut(&FailurePath, Rollback) -> Option<Rollback>,
    ) -> Self {
        if !self.has_rollback() {
            return self;
        }
        self.filter_map(|path, event| match event {
            Event::Rollback(rollback) => map(path, rollback).map(Event::Rollback),
            other => Some(other),
        })
    }

    /// Returns a copy of the first rollback, for a later caller who has seen none of these failures.
    /// The first commit that was skipped is copied too, because during a panic an `on_error` alone
    /// is not returned as an error.
    #[cfg(feature = "std")]
    pub(crate) fn copy_rollback(&mut self) -> Option<Self> {
        let (mut copies, mut has_commit) = (Vec::new(), false);
        *self = mem::take(self).map_rollbacks(|path, rollback @ Rollback { kind, cause }| {
            let is_commit = kind != RollbackKind::RanOnError;
            if copies.is_empty() || (is_commit && !has_commit) {
                let cause = cause.max(Some(RollbackCause::ReleasedElsewhere));
                let copy = Rollback { kind, cause: cause.filter(|_| copies.is_empty()) };
                copies.push(Node::Event(path.clone(), Event::Rollback(copy)));
            }
            has_commit |= is_commit;
            Some(rollback)
        });
        (!copies.is_empty()).then(|| Self(Some(Tree::new(copies))))
    }

    pub(crate) fn map_paths(self, map: impl Fn(FailurePath) -> FailurePath) -> Self {
        self.filter_map_events(|(path, event)| Some(Node::Event(map(path), event)))
    }

    fn filter_map(self, mut map: impl FnMut(&FailurePath, Event) -> Option<Event>) -> Self {
        self.filter_map_events(|(path, event)| map(&path, event).map(|new| Node::Event(path, new)))
    }

    fn filter_map_events(self, map: impl FnMut((FailurePath, Event)) -> Option<Node>) -> Self {
        if !self.failed() {
            return self;
        }
        let nodes = self.flatten("").events.into_iter().filter_map(map);
        Self(Some(Tree::new(nodes)).filter(|tree| !tree.children.is_empty()))
    }

    fn flatten(self, type_name: &'static str) -> EventList {
        EventList::new(&mut self.0.unwrap_or_default(), type_name)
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
        f.debug_struct("Failures").field("failed", &self.failed()).finish()
    }
}

impl Drop for Tree {
    fn drop(&mut self) {
        if !self.children.is_empty() {
            let mut list = EventList::new(self, self.name.unwrap_or(""));
            // A rollback is a failure only for a caller who asks for a commit.
            list.events.retain(|(_, event)| !matches!(event, Event::Rollback(_)));
            list.report();
        }
    }
}

/// The events of one disposal, with their full paths, in release order.
struct EventList {
    type_name: &'static str,
    events: Vec<(FailurePath, Event)>,
}

impl EventList {
    /// Empties the tree. It uses no recursion, because owners can nest very deeply.
    fn new(tree: &mut Tree, type_name: &'static str) -> Self {
        let enter = |path: FailurePath, tree: &mut Tree| {
            (path.or_root(tree.name), mem::take(&mut tree.children).into_iter())
        };
        let mut events = Vec::new();
        let mut stack = alloc::vec![enter(FailurePath::default(), tree)];
        while let Some((parent, children)) = stack.last_mut() {
            let Some((segment, node)) = children.next() else {
                stack.pop();
                continue;
            };
            let path = parent.child(segment);
            match node {
                Node::Tree(mut tree) => stack.push(enter(path, &mut tree)),
                Node::Event(inner, event) => events.push((path.join(inner), event)),
                Node::Error(errors) => {
                    events.extend(errors.into_failures().into_iter().map(|one| {
                        (path.clone().join(one.path), Event::Error(ReportKind::Failed, one.error))
                    }))
                }
            }
        }
        Self { type_name, events }
    }

    #[cold]
    fn into_result(mut tree: Box<Tree>, type_name: &'static str) -> Result<(), DisposeError> {
        let mut list = Self::new(&mut tree, type_name).resume_unless(unwind::would_abort);
        // Programs unwrap `dispose` in destructors, so a panic that cannot be resumed is only
        // reported. It then no longer explains a rollback that follows it, which is the only way
        // for a rollback to be left with neither a cause nor another error.
        let panics = list.events.extract_if(.., |(_, event)| matches!(event, Event::Panic(_)));
        Self { type_name, events: panics.collect() }.report();
        if !list.events.iter().any(|(_, event)| event.is_failure())
            && let Some((_, Event::Rollback(rollback))) = list.events.first_mut()
        {
            rollback.cause = Some(RollbackCause::ReleasePanicked);
        }
        if unwind::in_progress() {
            list.suppress_on_error();
        }
        list.into_errors()
    }

    /// A bare `dispose` during a panic gives no error for an `on_error` alone. That is the case that
    /// the key is for, and a destructor that unwrapped the error would abort the process. The error
    /// goes to the first commit that was skipped, if there is one.
    fn suppress_on_error(&mut self) {
        let mut suppressed = None;
        for (_, event) in &mut self.events {
            let Event::Rollback(Rollback { kind, cause }) = event else { continue };
            if *kind != RollbackKind::RanOnError {
                *cause = cause.or(suppressed.take());
            } else if *cause == Some(RollbackCause::Unwinding) {
                suppressed = cause.take();
            }
        }
    }

    #[cold]
    fn report_in_drop(mut tree: Box<Tree>, type_name: &'static str) {
        Self::new(&mut tree, type_name).resume_unless(unwind::would_abort_in_drop).report();
    }

    #[cold]
    fn report_tree(mut tree: Box<Tree>, type_name: &'static str) {
        Self::new(&mut tree, type_name).report();
    }

    /// If there is a panic and resuming it would not abort, reports everything else and resumes it.
    fn resume_unless(mut self, would_abort: fn() -> bool) -> Self {
        let first = self.events.iter().position(|(_, event)| matches!(event, Event::Panic(_)));
        if let Some(first) = first.filter(|_| !would_abort())
            && let (_, Event::Panic(payload)) = self.events.remove(first)
        {
            self.report();
            unwind::resume(payload);
        }
        self
    }

    fn into_failures(self) -> impl Iterator<Item = (ReportKind, Failure)> {
        self.events.into_iter().filter_map(|(path, event)| {
            let (kind, error) = match event {
                Event::Error(kind, error) => (kind, error),
                Event::Panic(payload) => (ReportKind::Panicked, unwind::describe(payload).into()),
                Event::Rollback(rollback) if event.is_failure() => {
                    (ReportKind::Failed, rollback.to_string().into())
                }
                Event::Rollback(_) | Event::OnAbandonRan | Event::LockHeld => return None,
            };
            Some((kind, Failure { path, error }))
        })
    }

    fn into_errors(self) -> Result<(), DisposeError> {
        let type_name = self.type_name;
        let failures = self.into_failures().map(|(_, failure)| failure).collect();
        DisposeError::from_failures(failures, type_name).map_or(Ok(()), Err)
    }

    fn report(self) {
        let type_name = self.type_name;
        let report = |(kind, failure)| Report::new(kind, type_name, failure);
        let reports: Vec<Report> = self.into_failures().map(report).collect();
        if !reports.is_empty() {
            reporter::deliver(reports);
        }
    }
}

impl Event {
    fn is_failure(&self) -> bool {
        !matches!(
            self,
            Self::Rollback(Rollback { cause: None, .. }) | Self::OnAbandonRan | Self::LockHeld
        )
    }
}
