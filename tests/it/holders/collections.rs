//! `Slot`, and the standard containers.

use std::cell::OnceCell;
use std::collections::{BTreeMap, HashMap, VecDeque};
use std::io::{self, BufRead, Cursor, Read, Seek, Write};
use std::panic;
use std::sync::{OnceLock, mpsc};

use dispose_core::testing::{Fake, FakeEvent, FakeLog};
use dispose_core::{ObjectDisposed, prelude::*};

use crate::support::child::in_child;
use crate::support::{catch, failures};

#[test]
fn every_holder_is_released_last_first_and_left_empty() {
    macro_rules! holders {
        ($name:ident $(, $with:meta)?) => {{
            #[derive(Disposable, Default)]
            struct $name {
                #[owned($($with)?)] option: Option<Fake>,
                #[owned($($with)?)] list: Vec<Fake>,
                #[owned($($with)?)] queue: VecDeque<Fake>,
                #[owned($($with)?)] sorted: BTreeMap<u8, Fake>,
                #[owned($($with)?)] hashed: HashMap<u8, Fake>,
                #[owned($($with)?)] cell: OnceCell<Fake>,
                #[owned($($with)?)] lock: OnceLock<Fake>,
                disposed: DisposeFlag,
            }

            let (log, mut all) = (FakeLog::new(), $name::default());
            assert!(!all.is_disposed());
            all.option = Some(log.fake("a"));
            all.list.extend([log.fake("b"), log.fake("c")]);
            all.queue.extend([log.fake("d"), log.fake("e")]);
            all.sorted.extend([(2, log.fake("g")), (1, log.fake("f"))]);
            all.hashed.extend([(1, log.fake("h")), (2, log.fake("h"))]);
            (all.cell, all.lock) = (log.fake("i").into(), log.fake("j").into());
            all.dispose().unwrap();
            assert_eq!(log.released().concat(), "jihhgfedcba");
            assert!(all.option.is_none() && all.cell.get().is_none() && all.lock.get().is_none());
            assert_eq!(all.list.len() + all.queue.len() + all.sorted.len() + all.hashed.len(), 0);
        }};
    }
    holders!(Plain);
    holders!(Ended, with = Fake::release);
}

#[test]
fn the_keys_of_a_map_are_never_printed() {
    let entry = [("secret", Err::<(), _>("broken"))];
    for error in [BTreeMap::from(entry).dispose(), HashMap::from(entry).dispose()] {
        assert_eq!(failures(&error.unwrap_err()), ["[0]: broken"]);
    }
}

#[test]
fn tuples_and_arrays_go_in_reverse() {
    let log = FakeLog::new();
    let nested = (log.fake("a"), [log.fake("b").failing(), log.fake("c")], (log.fake("d"),));
    assert_eq!(failures(&Slot::new(nested).dispose().unwrap_err()), [".1[0]: b failed"]);
    assert_eq!(log.released().concat(), "dcba");
}

#[test]
fn releasing_a_channel_end_disconnects_it() {
    let (sender, receiver) = mpsc::sync_channel::<u8>(1);
    (sender, Cursor::new([0]), io::sink(), vec![0_u8]).release().unwrap();
    assert_eq!(receiver.try_recv(), Err(mpsc::TryRecvError::Disconnected));
}

#[test]
fn take_hands_the_resource_out_and_replace_releases_the_old_one() {
    let log = FakeLog::new();
    let mut slot = Slot::new(log.fake("old").failing());
    assert_eq!(Slot::replace(&mut slot, log.fake("new")).unwrap_err().to_string(), "old failed");
    let taken = Slot::take(&mut slot).unwrap();
    assert!(slot.is_disposed() && Slot::take(&mut slot).is_none());
    slot.dispose().unwrap();
    assert_eq!((taken.name(), log.released()), ("new", vec!["old".to_owned()]));
}

#[test]
fn a_slot_on_its_own_only_drops_its_value() {
    let log = FakeLog::new();
    drop(Slot::new(log.fake("a")));
    assert_eq!(log.events(), [("a".to_owned(), FakeEvent::Dropped)]);
}

#[test]
fn an_empty_slot_panics_at_the_callers_line() {
    in_child(|| {
        let (send, seen) = mpsc::channel();
        panic::set_hook(Box::new(move |info| {
            let place = info.location().unwrap();
            send.send((place.file() == file!(), place.line())).unwrap();
        }));
        let mut slot = Slot::new(vec![0_u8]);
        slot.dispose().unwrap();
        let read = (catch(|| slot.len()).map(drop), line!());
        let written = (catch(|| slot.push(1)), line!());
        drop(panic::take_hook());
        assert_eq!(read.0.unwrap_err(), "cannot use `Vec<u8>`: it has been disposed");
        assert_eq!([seen.recv(), seen.recv()], [Ok((true, read.1)), Ok((true, written.1))]);
    });
}

#[test]
fn io_passes_through_a_slot_and_fails_once_it_is_empty() {
    let (mut slot, mut line) = (Slot::new(Cursor::new(Vec::new())), String::new());
    writeln!(slot, "one\ntwo").unwrap();
    slot.rewind().unwrap();
    slot.read_line(&mut line).unwrap();
    assert_eq!(
        (line.as_str(), io::read_to_string(&mut slot).unwrap().as_str()),
        ("one\n", "two\n")
    );

    slot.dispose().unwrap();
    slot.consume(1);
    let results = [
        slot.write_all(b"x"),
        slot.flush(),
        slot.read_exact(&mut [0]),
        slot.rewind(),
        slot.fill_buf().map(drop),
    ];
    for result in results {
        assert!(result.unwrap_err().downcast::<ObjectDisposed>().is_ok());
    }
}
