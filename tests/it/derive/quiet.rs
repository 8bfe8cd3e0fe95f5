//! `on_drop = quiet`: a library's `Drop` that prints nothing.

use dispose_core::prelude::*;
use dispose_core::testing::{Fake, FakeLog};

use crate::support::unwinding::while_unwinding;
use crate::support::{catch, reports};

#[derive(Disposable)]
#[dispose(on_drop = warn)]
struct Loud(#[owned] Slot<Fake>);

#[derive(Disposable)]
#[dispose(on_drop = quiet)]
enum Quiet {
    Both(#[owned] Loud, #[owned] Slot<Fake>),
}

fn quiet(inner: Fake, own: Fake) -> Quiet {
    Quiet::Both(Loud(inner.into()), own.into())
}

#[test]
fn drop_releases_everything_and_discards_the_errors_but_dispose_returns_them() {
    let log = FakeLog::new();
    let failing = || quiet(log.fake("inner").failing(), log.fake("own").failing());
    assert!(reports(|| drop(failing())).is_empty());
    assert_eq!(log.released(), ["own", "inner"]);
    assert_eq!(failing().dispose().unwrap_err().failures().len(), 2);
}

#[test]
fn a_panic_is_resumed_or_reported_as_usual() {
    let log = FakeLog::new();
    let panicking = || quiet(log.fake("inner").panicking(), log.fake("own").failing());
    let message = reports(|| assert_eq!(catch(|| drop(panicking())), Err("inner panicked".into())));
    assert!(message.is_empty());
    let message = reports(|| while_unwinding(|| drop(panicking())));
    assert_eq!(message, ["Quiet.Both.0.0: panicked: inner panicked"]);
}

#[test]
fn an_async_owner_says_nothing_of_what_it_abandons() {
    #[derive(AsyncDisposable)]
    #[dispose(on_drop = quiet)]
    struct Client(#[owned(async)] Slot<Fake>, #[owned] Slot<Fake>);

    let log = FakeLog::new();
    let client = Client(log.fake("awaited").into(), log.fake("plain").failing().into());
    assert!(reports(|| drop(client)).is_empty());
    assert_eq!((log.released(), log.events().len()), (vec!["plain".into()], 2));
}
