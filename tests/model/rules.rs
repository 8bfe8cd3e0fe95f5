//! The rules of the manual, asserted on what the library did. Nothing here uses the reference model,
//! so that a mistake which the two share is still found.

use std::collections::BTreeMap;

use crate::case::*;
use crate::item::SUCCEEDED;
use crate::shapes::*;

struct Known {
    kind: Kind,
    /// The parent, and its field.
    place: Option<(Id, &'static Field)>,
    calls: Vec<&'static str>,
    /// Whether its flag is disarmed at some point, so that it may skip its hooks.
    is_disarmed: bool,
}

#[derive(Default)]
pub struct Rules {
    nodes: BTreeMap<Id, Known>,
    /// Items that were rolled back without the tree's owner being told, each with the node that
    /// has to remember it.
    unnoticed: Vec<(Id, Id)>,
    /// The items that the tree started with.
    first_items: Vec<Id>,
}

impl Rules {
    pub fn new(root: &Node) -> Self {
        let mut rules = Self::default();
        rules.add(None, root);
        root.walk(&mut |_, _, node| {
            rules.first_items.extend((node.kind == Kind::Item).then_some(node.id));
        });
        rules
    }

    fn add(&mut self, place: Option<(Id, &'static Field)>, node: &Node) {
        let is_disarmed = node.settings.disarms;
        self.nodes
            .insert(node.id, Known { kind: node.kind, place, calls: Vec::new(), is_disarmed });
        node.children.iter().for_each(|(field, child)| self.add(Some((node.id, field)), child));
    }

    fn is_within(&self, id: Id, owner: Id) -> bool {
        id == owner
            || self.nodes[&id].place.is_some_and(|(parent, _)| self.is_within(parent, owner))
    }

    fn outermost_at_exit(&self, id: Id) -> Option<Id> {
        let Known { kind, place, .. } = &self.nodes[&id];
        let outer = place.and_then(|(parent, _)| self.outermost_at_exit(parent));
        outer.or((*kind == Kind::AtExit).then_some(id))
    }

    fn has_key(&self, id: Id, keys: u16) -> bool {
        self.nodes[&id].place.is_some_and(|(_, field)| field.is(keys))
    }

    /// A commit that has failed, or was interrupted, counts too.
    fn has_rolled_back(&self, id: Id) -> bool {
        let calls = &self.nodes[&id].calls;
        calls.contains(&"on_error")
            || (self.has_key(id, ON_SUCCESS) && *calls != ["on_success", SUCCEEDED])
    }

    pub fn check(&mut self, step: &Step, observed: &Observed) -> Result<(), String> {
        if let Action::Refill(field, node) = &step.action {
            self.add(Some((step.target, field)), node);
        }
        if let Action::Disarm = step.action {
            self.nodes.get_mut(&step.target).unwrap().is_disarmed = true;
        }
        for (id, function) in &observed.calls {
            self.nodes.get_mut(id).unwrap().calls.push(function);
        }
        self.ok_means_committed(step, observed)?;
        self.ok_means_released(step, observed)?;
        self.only_commits_cause_rollback_errors(step.target, observed)?;
        match step.action {
            Action::End(_) => self.every_field_is_reached_once(),
            _ => Ok(()),
        }
    }

    fn ok_means_committed(&mut self, step: &Step, observed: &Observed) -> Result<(), String> {
        let target = step.target;
        let (call, is_from_the_tree) = match step.action {
            Action::Call(call) => (Some(call), true),
            Action::End(End::Release) => (Some(Call::Dispose), true),
            Action::CallOnClone(call) => (Some(call), false),
            Action::Close => (Some(Call::Dispose), false),
            _ => (None, false),
        };
        let asks_for_success = call.is_some_and(Call::asks_for_success);
        let rolled_back =
            observed.calls.iter().map(|it| it.0).filter(|&id| self.has_rolled_back(id));
        let rolled_back: Vec<Id> = rolled_back.collect();

        if asks_for_success && observed.returned == Returned::Ok {
            // A bare `dispose` during a panic is no error for an `on_error` alone.
            let is_excused = step.unwinding && call.is_some_and(|it| !it.states_the_outcome());
            let now = rolled_back.iter().filter(|&&id| !is_excused || self.has_key(id, ON_SUCCESS));
            let earlier =
                self.unnoticed.iter().filter(|it| is_from_the_tree && self.is_within(it.1, target));
            let earlier =
                earlier.map(|it| &it.0).filter(|&&id| !is_excused || self.has_key(id, ON_SUCCESS));
            if let Some(id) = now.chain(earlier).next() {
                return Err(format!("the result is `Ok`, but item {id} has rolled back"));
            }
        }

        let is_cancelled = observed.returned == Returned::Cancelled;
        let remembers = asks_for_success && is_cancelled && self.nodes[&target].kind.has_flag();
        if remembers {
            // The outermost owner that is cancelled takes over from its parts.
            let unnoticed = self.unnoticed.iter();
            let moved = unnoticed
                .map(|&(id, by)| (id, if self.is_within(by, target) { target } else { by }));
            self.unnoticed = moved.collect();
        }
        if !is_from_the_tree || remembers {
            let remembered = rolled_back.into_iter().map(|id| match step.action {
                Action::ReleaseAll => (id, self.outermost_at_exit(id).unwrap()),
                _ => (id, target),
            });
            self.unnoticed.extend(remembered.collect::<Vec<_>>());
        } else {
            let unnoticed = self.unnoticed.iter().filter(|it| !self.is_within(it.0, target));
            self.unnoticed = unnoticed.copied().collect();
        }
        Ok(())
    }

    fn ok_means_released(&self, step: &Step, observed: &Observed) -> Result<(), String> {
        let is_ok = matches!(step.action, Action::Call(call) if call.asks_for_success())
            && observed.returned == Returned::Ok;
        let is_live =
            |&&id: &&Id| self.nodes[&id].calls.is_empty() && self.is_within(id, step.target);
        match self.first_items.iter().find(is_live) {
            Some(id) if is_ok => Err(format!("the result is `Ok`, but item {id} is live")),
            _ => Ok(()),
        }
    }

    fn only_commits_cause_rollback_errors(
        &self,
        target: Id,
        observed: &Observed,
    ) -> Result<(), String> {
        let Returned::Failures(failures) = &observed.returned else { return Ok(()) };
        let is_rollback = |it: &&String| {
            ["OnSuccess", "OnError", "NotCommitted"].iter().any(|word| it.contains(word))
        };
        let commits =
            |&id: &Id| self.has_key(id, ON_SUCCESS | ON_ERROR) && self.is_within(id, target);
        match failures.iter().find(is_rollback) {
            Some(failure) if !self.nodes.keys().any(commits) => {
                Err(format!("nothing commits, but {failure}"))
            }
            _ => Ok(()),
        }
    }

    fn every_field_is_reached_once(&self) -> Result<(), String> {
        for (id, node) in &self.nodes {
            let calls: Vec<&str> =
                node.calls.iter().copied().filter(|it| *it != SUCCEEDED).collect();
            let is_right = match node.kind {
                Kind::Item => calls.len() == 1,
                // `Drop` cannot run an async hook.
                Kind::Local => {
                    calls.len() <= 2 && calls.first().is_none_or(|it| calls.get(1) != Some(it))
                }
                _ if node.is_disarmed => [&[][..], &["pre"], &["pre", "post"]].contains(&&*calls),
                kind => kind.hooks().is_none_or(|hooks| calls == hooks),
            };
            if !is_right {
                return Err(format!("the root is gone, and the calls on node {id} are {calls:?}"));
            }
        }
        Ok(())
    }
}
