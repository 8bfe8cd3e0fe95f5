//! What a cancelled disposal leaves in a `HashMap` or a stack. The `model` test cancels every other
//! kind of owner, at any poll.

use std::collections::HashMap;

use dispose_core::testing::{Fake, FakeLog};
use dispose_core::{AsyncDisposeStack, prelude::*};

use crate::support::{finish, poll_times, reports};

#[test]
fn a_hash_map_keeps_what_was_not_reached() {
    let log = FakeLog::new();
    let mut map: HashMap<_, _> = (0..5).map(|n| (n, log.fake(n.to_string()).pausing(1))).collect();
    assert_eq!(reports(|| drop(poll_times(2, map.dispose_async()))).len(), 1);
    assert_eq!((log.released().len(), map.len()), (1, 3));
    assert!(map.iter().all(|(key, fake)| key.to_string() == fake.name()));
    finish(map.dispose_async()).unwrap();
    assert_eq!((log.released().len(), log.events().len()), (4, 5));
}

#[test]
fn a_disposal_that_goes_on_after_a_cancelled_one_does_not_commit() {
    #[derive(AsyncDisposable)]
    struct Owner<'a>(
        #[owned(async)] AsyncDisposeStack<'a>,
        #[owned(async)] Slot<Fake>,
        DisposeFlag,
    );

    let log = FakeLog::new();
    let watched = || {
        let mut stack = AsyncDisposeStack::new();
        stack.on_success_async(async || log.fake("commit")).unwrap();
        stack.on_error_async(async || log.fake("rollback")).unwrap();
        stack
    };
    let mut stack = watched();
    stack.push_async(log.fake("flush").pausing(1)).unwrap();
    let mut owner = Owner(watched(), log.fake("flush").pausing(1).into(), DisposeFlag::new());
    reports(|| drop((poll_times(1, stack.dispose_async()), poll_times(1, owner.dispose_async()))));
    for retry in [finish(stack.dispose_async()), finish(owner.dispose_async())] {
        assert!(retry.unwrap_err().to_string().contains("may have been cancelled"));
    }
    finish(watched().dispose_async()).unwrap();
    assert_eq!(log.released(), ["rollback", "rollback", "commit"]);
}

#[test]
fn a_large_hash_map_releases_each_item_once_however_often_it_is_cancelled() {
    let log = FakeLog::new();
    let fake = |n: usize| log.fake(n.to_string()).pausing(usize::from(n.is_multiple_of(50)));
    let mut map: HashMap<_, _> = (0..5000).map(|n| (n, fake(n))).collect();
    let delivery = reports(|| {
        while poll_times(1, map.dispose_async()).is_none() {
            assert!(map.iter().all(|(key, fake)| key.to_string() == fake.name()));
        }
    });
    assert_eq!((delivery.len(), log.released().len(), log.events().len()), (100, 4900, 5000));
}
