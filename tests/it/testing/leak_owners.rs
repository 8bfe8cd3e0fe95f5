//! Which owner leaked, when several share a constructor.

use std::mem;

use dispose_core::testing::assert_no_leaks;
use dispose_core::{prelude::*, track};

use crate::support::catch;
use crate::support::child::{in_child, in_child_with};

#[inline(never)]
fn buffer() -> Slot<Vec<u8>> {
    Slot::new(Vec::new())
}

macro_rules! owners {
    ($($name:ident),*) => {$(
        #[derive(Disposable)]
        struct $name(#[owned] Slot<Vec<u8>>, &'static str);

        impl $name {
            #[inline(never)]
            fn open() -> Self {
                Self(buffer(), stringify!($name))
            }
        }
    )*};
}
owners!(Cache, Journal, Index);

fn leak_a_journal_and_two_indexes() {
    let cache = Cache::open();
    let leaked = (Journal::open(), [Index::open(), Index::open()]);
    assert_eq!([cache.1, leaked.0.1, leaked.1[0].1], ["Cache", "Journal", "Index"]);
    mem::forget(leaked);
}

#[track_caller]
fn assert_names_the_owners(text: &str) {
    let count = |owner: &str| {
        let line = text.lines().find(|it| it.contains("::buffer, from ") && it.contains(owner));
        line.and_then(|it| it.split_whitespace().next())
    };
    assert_eq!(["Cache", "Journal", "Index"].map(count), [None, Some("1"), Some("2")], "{text}");
}

#[test]
fn an_assertion_names_each_owner_unasked() {
    in_child(|| {
        let text = catch(|| assert_no_leaks(leak_a_journal_and_two_indexes)).unwrap_err();
        assert_names_the_owners(&text);
        assert_eq!(text.lines().count(), 4, "{text}");
        assert!(track::live().groups()[0].backtrace().is_none());
    });
}

#[test]
fn the_list_names_each_owner_with_backtraces_on() {
    in_child_with(&[("RUST_BACKTRACE", "1")], || {
        leak_a_journal_and_two_indexes();
        assert_names_the_owners(&format!("{:#}", track::live()));
    });
}

#[test]
fn without_backtraces_the_list_says_how_to_get_them_even_after_an_assertion_that_panicked() {
    in_child(|| {
        catch(|| assert_no_leaks(|| crate::support::panic_quietly("the body"))).unwrap_err();
        leak_a_journal_and_two_indexes();
        assert!(format!("{:#}", track::live()).ends_with("RUST_BACKTRACE=1 names the callers"));
    });
}

#[test]
fn a_large_leak_is_counted_in_full() {
    let leak = || (0..2000).for_each(|_| mem::forget(buffer()));
    let text = catch(|| assert_no_leaks(leak)).unwrap_err();
    assert!(text.contains("2000 x Slot") && text.ends_with("and 1744 more"), "{text}");
}

#[test]
fn a_constructor_that_tracks_its_caller_is_listed_at_the_owners_line() {
    #[track_caller]
    fn shared() -> Slot<u8> {
        Slot::new(0)
    }

    let (_slot, line) = (shared(), line!());
    assert!(track::live().to_string().contains(&format!("{}:{line}:", file!())));
}
