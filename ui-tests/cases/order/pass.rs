#![deny(warnings)]
#![allow(dead_code)]

use dispose_core::prelude::*;
use std::sync::mpsc::{Receiver, Sender};
use std::thread::JoinHandle;

type Worker = Slot<JoinHandle<()>>;

#[derive(Disposable)]
struct SenderGoesFirst(#[owned] Worker, #[owned] Slot<Sender<u8>>);

#[derive(Disposable)]
struct SenderMovedAhead(#[owned(before = 1)] Slot<Sender<u8>>, #[owned] Worker);

#[derive(Disposable)]
struct JoinStatedFirst(#[owned] Slot<Sender<u8>>, #[owned(before = 0)] Worker);

#[derive(Disposable)]
struct Skipped(#[dispose(skip)] Sender<u8>, #[owned] Worker);

#[derive(Disposable)]
struct OwnEnding(Sender<u8>, #[owned(with = drop)] Worker);

#[derive(Disposable)]
struct NoSender(Receiver<u8>, #[owned] Worker);

#[derive(Disposable)]
enum NeverTogether {
    Sends(Sender<u8>),
    Joins(#[owned] Worker),
}

#[derive(Disposable)]
#[dispose(pre = Self::stop)]
struct Hooked(Sender<u8>, #[owned] Worker, DisposeFlag);

impl Hooked {
    fn stop(&mut self) {}
}

#[derive(Disposable)]
struct Reads {
    #[owned]
    later: Slot<Vec<u8>>,
    #[owned(with = |byte| drop(vec![byte, self.later[0], self.plain, self.earlier()]))]
    bytes: Vec<u8>,
    #[owned]
    earlier: Slot<()>,
    plain: u8,
    disposed: DisposeFlag,
}

impl Reads {
    fn earlier(&self) -> u8 {
        0
    }
}

fn main() {}
