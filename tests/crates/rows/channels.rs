//! The rows on crossbeam's channels.

use std::thread::{self, JoinHandle};
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, bounded};
use dispose_core::prelude::*;

use crate::support::in_time;

#[test]
fn a_sender_that_is_declared_after_its_worker_ends_it() {
    #[derive(Disposable)]
    struct Parser {
        #[owned]
        worker: Slot<JoinHandle<Result<(), String>>>,
        // row: "crossbeam_channel::Sender"
        #[owned(with = drop)]
        jobs: Slot<Sender<u32>>,
    }

    let (jobs, inbox) = bounded(1);
    let worker = thread::spawn(move || Err(format!("the sum is {}", inbox.iter().sum::<u32>())));
    let mut parser = Parser { worker: worker.into(), jobs: jobs.into() };
    (1..=3).for_each(|job| parser.jobs.send(job).unwrap());
    let error = in_time(move || parser.dispose()).unwrap_err();
    assert_eq!(error.to_string(), "Parser.worker: the sum is 6");
}

/// Starts a thread that sends until the receiver has gone.
fn producer() -> (Slot<JoinHandle<()>>, Slot<Receiver<u32>>) {
    let (sender, receiver) = bounded(1);
    (thread::spawn(move || while sender.send(7).is_ok() {}).into(), receiver.into())
}

#[test]
fn a_receiver_that_is_declared_after_its_producer_unblocks_it() {
    #[derive(Disposable)]
    struct Reader {
        #[owned]
        producer: Slot<JoinHandle<()>>,
        // row: "crossbeam_channel::Receiver"
        #[owned(with = drop)]
        rows: Slot<Receiver<u32>>,
    }

    let (producer, rows) = producer();
    let mut reader = Reader { producer, rows };
    assert_eq!(reader.rows.recv(), Ok(7));
    in_time(move || reader.dispose()).unwrap();
}

#[test]
fn a_receiver_that_is_declared_before_its_producer_blocks_the_join() {
    #[derive(Disposable)]
    struct Reader {
        #[owned(with = drop)]
        rows: Slot<Receiver<u32>>,
        #[owned(timeout = Duration::from_millis(20))]
        producer: Slot<JoinHandle<()>>,
    }

    let (producer, rows) = producer();
    let error = Reader { rows, producer }.dispose().unwrap_err();
    assert_eq!(std::io::Error::from(error).kind(), std::io::ErrorKind::TimedOut);
}
