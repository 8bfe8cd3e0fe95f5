//! The real owners. Each field has a row in the tables of `shapes.rs`.

use std::cell::OnceCell;
use std::collections::{BTreeMap, HashMap, VecDeque};
use std::marker::PhantomData;
use std::rc::Rc;
use std::sync::{Arc, Mutex, OnceLock, RwLock};
use std::time::Duration;
use std::{convert, io};

use dispose_core::{AsyncDisposeStack, LocalDisposeStack, SafeHandle, prelude::*, release};

use crate::case::{Id, Settings};
use crate::item::*;
use crate::objects::SyncObject;

/// Any synchronous owner, stack or handle.
pub type Part = Box<dyn SyncObject>;
pub type Handle = SafeHandle<Mutex<Option<Part>>>;

/// A timeout that has expired at once, or that never will, so that no case depends on the clock.
pub fn timeout(expired: bool) -> Duration {
    if expired { Duration::ZERO } else { Duration::from_secs(1_000_000) }
}

pub struct Config(pub Id, pub Settings);

impl Config {
    fn lanes(&self) -> usize {
        self.1.extra_lanes + 1
    }

    fn disarm_in_pre(&self, flag: &mut DisposeFlag) {
        if self.1.disarms {
            flag.disarm();
        }
    }

    fn timeout(&self) -> Duration {
        timeout(self.1.expired)
    }
}

macro_rules! hooks {
    ($($owner:ident),*) => {$(
        impl $owner {
            fn pre(&mut self) -> io::Result<()> {
                self.config.disarm_in_pre(&mut self.disposed);
                log(self.config.0, "pre");
                finish(self.config.0, self.config.1.fault)
            }

            fn post(&mut self) -> io::Result<()> {
                log(self.config.0, "post");
                finish(self.config.0, self.config.1.post_fault)
            }
        }
    )*};
}
hooks!(Batch, Service);

impl Local {
    async fn pre(&mut self) -> io::Result<()> {
        self.config.disarm_in_pre(&mut self.disposed);
        Item(self.config.0, self.config.1).run_async("pre_async").await
    }

    async fn post(&mut self) -> io::Result<()> {
        let Config(id, settings) = self.config;
        Item(id, Settings { fault: settings.post_fault, ..settings }).run_async("post_async").await
    }
}

#[derive(Disposable)]
#[dispose(pre = Self::pre, post = Self::post)]
pub struct Batch {
    #[owned]
    pub log: Slot<Item>,
    #[owned(on_success = on_success, on_error = on_error)]
    pub both: Vec<Item>,
    #[owned]
    pub mutex: Slot<Mutex<Part>>,
    #[owned]
    pub rw_lock: Option<RwLock<Part>>,
    #[owned]
    pub parts: BTreeMap<Id, Part>,
    #[owned(on_error = on_error)]
    pub undo: VecDeque<Item>,
    #[owned]
    pub shared_mutex: Arc<Mutex<Vec<Part>>>,
    #[owned]
    pub shared_rw_lock: Arc<RwLock<Option<Mutex<Part>>>>,
    #[owned(concurrent = self.config.lanes())]
    pub threads: Vec<Part>,
    #[owned(concurrent = self.config.lanes(), on_success = on_success)]
    pub commits: BTreeMap<Id, Item>,
    #[owned(timeout = self.config.timeout(), with = convert::identity)]
    pub timed: OnceCell<Part>,
    #[owned(on_success = on_success, with = with)]
    pub save: HashMap<Id, Item>,
    #[owned(with = release::by_outcome(on_success, on_error))]
    pub by_outcome: Vec<Item>,
    #[owned(with = with)]
    pub closed: OnceLock<Item>,
    pub config: Config,
    pub disposed: DisposeFlag,
}

#[derive(Disposable)]
pub struct Pair {
    #[owned(on_success = on_success)]
    pub transaction: Slot<Item>,
    #[owned]
    pub part: Slot<Part>,
    #[owned]
    pub writer: Slot<Item>,
}

#[derive(Disposable)]
pub enum Choice {
    #[expect(dead_code)]
    Idle(#[owned] Slot<Item>),
    Busy {
        #[owned(on_error = on_error, with = with)]
        undo: Option<Item>,
        #[owned]
        parts: VecDeque<Part>,
    },
}

#[derive(AsyncDisposable)]
#[dispose(pre = Self::pre, post = Self::post)]
pub struct Service {
    #[owned]
    pub log: Slot<Item>,
    #[owned(async, on_success = on_success_async, on_error = on_error_async)]
    pub both: Vec<Item>,
    #[owned]
    pub parts: Vec<Part>,
    #[owned(async)]
    pub children: Vec<Service>,
    #[owned(async)]
    pub stack: OnceCell<AsyncDisposeStack<'static>>,
    #[owned(on_success = on_success, on_error = on_error)]
    pub transaction: Option<Item>,
    #[owned(async, concurrent = self.config.lanes())]
    pub pool: VecDeque<Service>,
    #[owned(async, concurrent = self.config.lanes(), on_success = on_success_async)]
    pub commits: BTreeMap<Id, Item>,
    #[owned(async, timeout = self.config.timeout())]
    pub timed: Option<Box<Service>>,
    #[owned(async)]
    pub flagless: OnceLock<Flagless>,
    #[owned(async)]
    pub choice: HashMap<Id, AsyncChoice>,
    #[owned(async)]
    pub handle: Option<Arc<Handle>>,
    #[owned(async)]
    pub mutex: Slot<Mutex<Session>>,
    #[owned(async)]
    pub tokio_mutex: Option<tokio::sync::Mutex<Session>>,
    #[owned(async)]
    pub shared_mutex: Arc<tokio::sync::Mutex<Vec<Session>>>,
    #[owned(async)]
    pub shared_rw_lock: Arc<tokio::sync::RwLock<Option<Mutex<Session>>>>,
    #[owned(async)]
    pub connections: BTreeMap<Id, Item>,
    pub config: Config,
    pub disposed: DisposeFlag,
}

#[derive(AsyncDisposable)]
pub struct Session {
    #[owned(async, on_error = on_error_async)]
    pub undo: VecDeque<Item>,
    #[owned(async, on_success = on_success_async, on_error = on_error_async, on_abandon = on_abandon)]
    pub upload: Slot<Item>,
    #[owned]
    pub shared_mutex: Arc<Mutex<Option<Part>>>,
    #[owned(async)]
    pub stack: AsyncDisposeStack<'static>,
    #[owned(async, timeout = self.config.timeout(), on_success = on_success_async, with = with_async)]
    pub timed: Vec<Item>,
    #[owned(async, concurrent = self.config.lanes(), on_abandon = on_abandon)]
    pub pool: Vec<Item>,
    pub config: Config,
    pub disposed: DisposeFlag,
}

#[derive(AsyncDisposable)]
#[allow(deprecated, reason = "this is the owner that the derive warns about")]
pub struct Flagless {
    #[owned(async, on_success = on_success_async)]
    pub transaction: Slot<Item>,
    #[owned(async)]
    pub session: Slot<Session>,
    #[owned(async)]
    pub connection: Slot<Item>,
}

#[derive(AsyncDisposable)]
#[allow(deprecated, reason = "an enum cannot have a flag")]
pub enum AsyncChoice {
    #[expect(dead_code)]
    Idle(#[owned(async)] Slot<Item>),
    Busy {
        #[owned(on_success = on_success, on_error = on_error)]
        transaction: Option<Item>,
        #[owned(async)]
        sessions: Vec<Session>,
        #[owned(async, with = with_async)]
        connections: Vec<Item>,
    },
}

#[derive(AsyncDisposable)]
#[dispose(local, pre_async = Self::pre, post_async = Self::post)]
pub struct Local {
    #[owned(async, on_success = on_success_async, on_error = on_error_async)]
    pub both: Vec<Item>,
    #[owned]
    pub stack: LocalDisposeStack<'static>,
    #[owned(async)]
    pub children: Vec<Local>,
    #[owned(async)]
    pub service: Box<Service>,
    #[owned(async, concurrent = self.config.lanes())]
    pub pool: Vec<Local>,
    #[owned(async, timeout = self.config.timeout())]
    pub connection: Option<Item>,
    pub config: Config,
    pub disposed: DisposeFlag,
    pub _not_send: PhantomData<Rc<()>>,
}
