//! The attributes of `#[derive(Disposable)]`.

use std::io::{self, Write};

use dispose_core::testing::{Fake, FakeEvent, FakeLog, capture_reports};
use dispose_core::{ReportKind, prelude::*};

use crate::support::model::Delivery;
use crate::support::{catch, failures, panic_quietly, reports};

#[test]
fn without_a_flag_an_owner_is_disposed_when_all_its_fields_are() {
    #[derive(Disposable)]
    struct Pair(#[owned] Slot<()>, #[owned] Slot<()>);

    let mut pair = Pair(().into(), ().into());
    Slot::take(&mut pair.0);
    assert!(pair.ensure_live().is_ok());
    pair.dispose().unwrap();
    let dynamic: &dyn Guarded = &pair;
    assert_eq!(dynamic.ensure_live().unwrap_err().type_name(), std::any::type_name::<Pair>());
}

#[test]
fn a_flag_under_an_alias_is_found_by_its_mark() {
    type Closed = DisposeFlag;

    #[derive(Disposable, Default)]
    struct Owner(#[dispose(flag)] Closed);

    let mut owner = Owner::default();
    owner.dispose().unwrap();
    assert!(owner.is_disposed());
}

#[test]
fn what_is_added_after_a_disposal_is_released_by_the_next() {
    #[derive(Disposable, Default)]
    struct Pool(#[owned] Vec<Fake>, DisposeFlag);

    let (log, mut pool) = (FakeLog::new(), Pool::default());
    pool.dispose().unwrap();
    pool.0.push(log.fake("late").failing());
    assert!(pool.dispose().is_err());
    pool.0.push(log.fake("later"));
    drop(pool);
    assert_eq!(log.released(), ["late", "later"]);
}

#[test]
fn a_skipped_field_and_one_whose_condition_fails_only_drop() {
    #[derive(Disposable)]
    struct Reader {
        #[owned(when = !self.leave_open)]
        stream: Slot<Fake>,
        #[dispose(skip)]
        lent: Slot<Fake>,
        leave_open: bool,
        disposed: DisposeFlag,
    }

    for (leave_open, end) in [(true, FakeEvent::Dropped), (false, FakeEvent::Released)] {
        let log = FakeLog::new();
        let (stream, lent) = (log.fake("stream").into(), log.fake("lent").into());
        let mut reader = Reader { stream, lent, leave_open, disposed: DisposeFlag::new() };
        assert_eq!(reader.lent.name(), "lent");
        reader.dispose().unwrap();
        assert!(reader.is_disposed());
        assert_eq!(reader.stream.live().is_ok(), leave_open);
        drop(reader);
        assert_eq!(log.events(), [("stream".into(), end), ("lent".into(), FakeEvent::Dropped)]);
    }
}

#[test]
fn a_condition_that_reads_a_sibling_is_not_asked_again_once_that_is_gone() {
    #[derive(Disposable)]
    struct Job {
        #[owned]
        settings: Slot<Vec<u8>>,
        #[owned(when = self.settings[0] == 1)]
        kept: Slot<Fake>,
        #[owned(when = self.settings[0] == 0)]
        released: Vec<Fake>,
        disposed: DisposeFlag,
    }

    let log = FakeLog::new();
    let (settings, kept) = (vec![0].into(), log.fake("kept").into());
    let mut job = Job { settings, kept, released: Vec::new(), disposed: DisposeFlag::new() };
    job.dispose().unwrap();
    job.released.push(log.fake("late"));
    drop(job);
    assert_eq!(log.released(), ["late"]);
}

#[test]
fn a_condition_that_panics_skips_no_other_field() {
    #[derive(Disposable)]
    struct Job(#[owned] Slot<Fake>, #[owned(when = self.undecided())] Slot<()>, DisposeFlag);

    impl Job {
        fn undecided(&self) -> bool {
            panic_quietly("undecided")
        }
    }

    let log = FakeLog::new();
    let delivery =
        Delivery::by(|| Job(log.fake("a").into(), ().into(), DisposeFlag::new()).dispose());
    assert_eq!(delivery, Delivery { resumed: Some("undecided".into()), ..Delivery::default() });
    assert_eq!(log.released(), ["a"]);
}

#[test]
fn guards_pass_in_pre_and_refuse_in_post_and_each_hook_runs_once() {
    #[derive(Disposable)]
    #[dispose(pre = Self::footer, post = Self::too_late)]
    struct Page<'a> {
        #[owned(with = dispose_core::release::flush)]
        out: Slot<&'a mut Vec<u8>>,
        disposed: DisposeFlag,
    }

    #[guarded]
    impl Page<'_> {
        fn footer(&mut self) -> io::Result<()> {
            self.dispose()?; // Does nothing here.
            self.out.write_all(b"the end")
        }

        fn too_late(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    let mut text = Vec::new();
    let mut page = Page { out: Slot::new(&mut text), disposed: DisposeFlag::new() };
    let error = page.dispose().unwrap_err();
    assert!(failures(&error)[0].starts_with("Page.post(): cannot use `Page"), "{error}");
    assert_eq!(error.failures().len(), 1);
    page.dispose().unwrap();
    assert!(reports(|| drop(page)).is_empty());
    assert_eq!(text, b"the end");
}

#[test]
fn only_the_fields_of_the_present_variant_are_released() {
    #[derive(Disposable)]
    enum Output {
        Closed,
        Named {
            #[owned(with = Fake::release)]
            file: Slot<Fake>,
            #[owned]
            lock: Option<Fake>,
        },
    }

    let log = FakeLog::new();
    let mut output =
        Output::Named { file: log.fake("f").failing().into(), lock: Some(log.fake("l")) };
    let reports = reports(|| output = Output::Closed);
    assert_eq!(reports, ["Output.Named.file: f failed"]);
    assert_eq!(log.released(), ["l", "f"]);
    output.dispose().unwrap();
}

#[test]
fn on_drop_warn_releases_and_reports_a_missing_dispose() {
    #[derive(Disposable)]
    #[dispose(on_drop = warn)]
    struct Strict(#[owned] Slot<Fake>);

    let log = FakeLog::new();
    assert!(reports(|| Strict(log.fake("a").into()).dispose().unwrap()).is_empty());
    assert!(reports(|| drop(dispose_core::Using::new(Strict(log.fake("b").into())))).is_empty());
    let ((), reports) = capture_reports(|| drop(Strict(log.fake("c").into())));
    let [report] = &reports[..] else { panic!("{reports:?}") };
    assert_eq!(report.kind(), ReportKind::NotDisposed);
    assert_eq!(report.to_string(), "`Strict` was dropped without `dispose`");
    assert_eq!(log.released(), ["a", "b", "c"]);
}

#[test]
fn on_drop_panic_releases_first_and_never_panics_twice() {
    #[derive(Disposable)]
    #[dispose(on_drop = panic)]
    struct Strict(#[owned] Slot<Fake>);

    const COMPLAINT: &str = "`Strict` was dropped without `dispose`";
    let log = FakeLog::new();
    Strict(log.fake("a").into()).dispose().unwrap();
    assert_eq!(catch(|| drop(Strict(log.fake("b").into()))).unwrap_err(), COMPLAINT);
    let delivery = Delivery::by(|| {
        let _strict = Strict(log.fake("c").into());
        panic_quietly("first")
    });
    assert_eq!(
        (delivery.resumed.unwrap(), delivery.reported),
        ("first".into(), vec![COMPLAINT.into()])
    );
    assert_eq!(log.released(), ["a", "b", "c"]);
}

#[test]
fn on_drop_manual_leaves_drop_to_the_user_and_lets_fields_move_out() {
    #[derive(Disposable)]
    #[dispose(on_drop = manual)]
    struct Parts(#[owned] Slot<Fake>, #[owned] Slot<Fake>);

    let log = FakeLog::new();
    let Parts(mut first, _) = Parts(log.fake("a").into(), log.fake("b").into());
    first.dispose().unwrap();
    assert_eq!(log.released(), ["a"]);
}

#[test]
fn a_types_own_methods_do_not_shadow_ours() {
    #[derive(Disposable)]
    struct Own(#[owned] Slot<Fake>);

    #[guarded]
    impl Own {
        fn dispose(&mut self) -> &str {
            "own"
        }

        fn is_disposed(&self) -> bool {
            true
        }

        fn ensure_live(&self) -> u8 {
            1
        }
    }

    #[derive(Disposable)]
    struct Outer(#[owned] Own);

    let log = FakeLog::new();
    let mut outer = Outer(Own(log.fake("a").into()));
    assert_eq!(outer.0.dispose(), "own");
    assert!(outer.0.is_disposed() && outer.0.ensure_live() == 1 && !outer.is_disposed());
    drop(outer);
    assert_eq!(log.released(), ["a"]);
}
