//! Builds a real tree from its description, and gives all its nodes one interface.

use std::marker::PhantomData;
use std::pin::Pin;
use std::sync::{Arc, Mutex};

use dispose_core::release::by_outcome;
use dispose_core::{
    AsyncDisposeStack, AtExit, DisposeStack, LocalDisposeStack, SpawnOnDrop, prelude::*,
};

use crate::case::{Call, Id, Node};
use crate::holders::{Build, Holder, panic_under};
use crate::item::*;
use crate::owners::*;
use crate::shapes::Kind;

/// A clone of each shared handle that has been built since the last step.
pub static NEW_HANDLES: Mutex<Vec<(Id, Arc<Handle>)>> = Mutex::new(Vec::new());

/// `Err(None)` is the error of the work.
pub type Disposed = Result<(), Option<DisposeError>>;
pub type Disposal<'a> = Pin<Box<dyn Future<Output = Disposed> + 'a>>;

/// The parts of a node.
pub trait Fields {
    fn field(&mut self, name: &str) -> &mut dyn Holder {
        unreachable!("there is no field `{name}`")
    }

    /// Panics under its locks, or under a lease.
    fn poison(&mut self) {}

    fn disarm(&mut self) {
        unreachable!("it has no flag of its own")
    }
}

/// The ways to release a node. A synchronous one does its work when the future is first polled.
pub trait Object: Fields {
    fn call(&mut self, call: Call) -> Disposal<'_>;
    fn consume(self: Box<Self>) -> Disposal<'static>;

    fn spawn_on_drop(self: Box<Self>) {
        unreachable!("only an async owner that is `Send` can be spawned")
    }
}

pub trait SyncObject: Object + Disposable + Send {}

impl<T: Object + Disposable + Send> SyncObject for T {}

fn work(ok: bool) -> Disposed {
    if ok { Ok(()) } else { Err(None) }
}

macro_rules! sync_objects {
    ($($owner:ty),*) => {$(
        impl Object for $owner {
            fn call(&mut self, call: Call) -> Disposal<'_> {
                Box::pin(async move {
                    match call {
                        Call::Dispose => self.dispose()?,
                        Call::After(ok) => self.dispose_after(work(ok))?,
                        Call::Within { expired } => self.dispose_within(timeout(expired))?,
                        Call::AfterWithin { ok, expired } => {
                            self.dispose_after_within(work(ok), timeout(expired))?;
                        }
                        Call::InDrop => self.dispose_in_drop(),
                    }
                    Ok(())
                })
            }

            fn consume(self: Box<Self>) -> Disposal<'static> {
                Box::pin(async { Ok((*self).release()?) })
            }
        }
    )*};
}
sync_objects!(Batch, Pair, Choice, DisposeStack<'static>, LocalDisposeStack<'static>);
sync_objects!(Handle, Arc<Handle>, AtExit<Option<Part>>);

macro_rules! async_objects {
    ($($owner:ty: $abandon:path, $spawn:expr;)*) => {$(
        impl Object for $owner {
            fn call(&mut self, call: Call) -> Disposal<'_> {
                Box::pin(async move {
                    match call {
                        Call::Dispose => self.dispose_async().await?,
                        Call::After(ok) => self.dispose_async_after(work(ok)).await?,
                        Call::Within { expired } => self.dispose_async_within(timeout(expired)).await?,
                        Call::AfterWithin { ok, expired } => {
                            self.dispose_async_after_within(work(ok), timeout(expired)).await?;
                        }
                        Call::InDrop => $abandon(self),
                    }
                    Ok(())
                })
            }

            fn consume(self: Box<Self>) -> Disposal<'static> {
                Box::pin(async { Ok((*self).release_async().await?) })
            }

            fn spawn_on_drop(self: Box<Self>) {
                drop($spawn(*self));
            }
        }
    )*};
}
async_objects! {
    Service: AsyncDisposable::abandon, SpawnOnDrop::new;
    Session: AsyncDisposable::abandon, SpawnOnDrop::new;
    Flagless: AsyncDisposable::abandon, SpawnOnDrop::new;
    AsyncChoice: AsyncDisposable::abandon, SpawnOnDrop::new;
    AsyncDisposeStack<'static>: AsyncDisposable::abandon, SpawnOnDrop::new;
    Local: Local::abandon, Box::new;
}

/// Implements `Build` with the expression `$build`.
macro_rules! build {
    ($owner:ty, |$node:ident| $build:expr) => {
        impl Build for $owner {
            fn build($node: &Node) -> Self {
                let mut built: Self = $build;
                if $node.settings.poisoned {
                    Fields::poison(built.object());
                }
                built
            }

            fn object(&mut self) -> &mut dyn Object {
                self
            }
        }
    };
}

fn holding<H: Holder>(node: &Node, name: &str) -> H {
    let children = node.children.iter().filter(|(field, _)| without_variant(field.name) == name);
    H::holding(children.map(|(_, child)| child).collect())
}

fn without_variant(name: &str) -> &str {
    name.strip_prefix("Busy.").unwrap_or(name)
}

macro_rules! derived {
    ($owner:ident $(::$variant:ident)? { $($field:ident)* } $(, $flag:ident, |$node:ident| $($other:ident: $value:expr),*)?) => {
        build!($owner, |node| {
            $(let $node = node;)?
            Self $(::$variant)? { $($field: holding(node, stringify!($field)),)* $($flag: DisposeFlag::new(), $($other: $value),*)? }
        });

        #[allow(irrefutable_let_patterns)]
        impl Fields for $owner {
            fn field(&mut self, name: &str) -> &mut dyn Holder {
                let Self $(::$variant)? { $($field,)* .. } = self else { unreachable!() };
                match without_variant(name) {
                    $(stringify!($field) => $field,)*
                    _ => unreachable!("there is no field `{name}`"),
                }
            }

            fn poison(&mut self) {
                $(self.field(stringify!($field)).poison();)*
            }

            $(fn disarm(&mut self) {
                self.$flag.disarm();
            })?
        }
    };
}

fn config(node: &Node) -> Config {
    Config(node.id, node.settings)
}

derived!(Pair { transaction part writer });
derived!(Choice::Busy { undo parts });
derived!(Flagless { transaction session connection });
derived!(AsyncChoice::Busy { transaction sessions connections });
derived!(
    Batch {
        log both mutex rw_lock parts undo shared_mutex shared_rw_lock threads commits timed save
        by_outcome closed
    },
    disposed, |node| config: config(node)
);
derived!(
    Service {
        log both parts children stack transaction pool commits timed flagless choice handle mutex
        tokio_mutex shared_mutex shared_rw_lock connections
    },
    disposed, |node| config: config(node)
);
derived!(
    Session { undo upload shared_mutex stack timed pool },
    disposed, |node| config: config(node)
);
derived!(
    Local { both stack children service pool connection },
    disposed, |node| config: config(node), _not_send: PhantomData
);

macro_rules! stack {
    ($owner:ty, |$stack:ident, $child:ident, $item:ident| $($method:literal => $push:expr,)*) => {
        impl Fields for $owner {}

        build!($owner, |node| {
            let mut $stack = Self::new();
            for (field, $child) in &node.children {
                let $item = || Item::build($child);
                match field.name {
                    "push" => drop($stack.push($item())),
                    "push_part" => drop($stack.push(Part::build($child))),
                    "push_with" => drop($stack.push_with($item(), with)),
                    "push_by_outcome" => drop($stack.push_with($item(), by_outcome(on_success, on_error))),
                    "defer" => drop($stack.defer(bind($item(), with))),
                    "on_success" => drop($stack.on_success(bind($item(), on_success))),
                    "on_error" => drop($stack.on_error(bind($item(), on_error))),
                    $($method => drop($push),)*
                    other => unreachable!("there is no method `{other}`"),
                }
            }
            $stack
        });
    };
}

fn bind<R>(item: Item, function: fn(Item) -> R) -> impl FnOnce() -> R {
    move || function(item)
}

stack!(DisposeStack<'static>, |stack, child, item|);
stack!(LocalDisposeStack<'static>, |stack, child, item|);
stack!(AsyncDisposeStack<'static>, |stack, child, item|
    "push_async" => stack.push_async(item()),
    "push_service" => stack.push_async(Service::build(child)),
    "push_async_with" => stack.push_async_with(item(), with_async),
    "defer_async" => stack.defer_async(bind(item(), with_async)),
    "on_success_async" => stack.on_success_async(bind(item(), on_success_async)),
    "on_error_async" => stack.on_error_async(bind(item(), on_error_async)),
);

build!(Handle, |node| Handle::new(Mutex::new(holding(node, ""))));
build!(AtExit<Option<Part>>, |node| AtExit::new(holding(node, "")));
build!(Arc<Handle>, |node| {
    let handle = Arc::new(Handle::build(node));
    if node.kind == Kind::SharedHandle {
        NEW_HANDLES.lock().unwrap().push((node.id, handle.clone()));
    }
    handle
});

impl Fields for Handle {
    fn poison(&mut self) {
        panic_under(self.acquire());
    }
}

impl Fields for Arc<Handle> {
    fn poison(&mut self) {
        panic_under(self.acquire_owned());
    }
}

impl Fields for AtExit<Option<Part>> {
    fn poison(&mut self) {
        panic_under(self.acquire());
    }
}

impl Build for Item {
    fn build(node: &Node) -> Self {
        Self(node.id, node.settings)
    }

    fn object(&mut self) -> &mut dyn Object {
        unreachable!("no step has an item as its target")
    }
}

impl Build for Box<Service> {
    fn build(node: &Node) -> Self {
        Self::new(Service::build(node))
    }

    fn object(&mut self) -> &mut dyn Object {
        &mut **self
    }
}

impl Build for Part {
    fn build(node: &Node) -> Self {
        match node.kind {
            Kind::Batch => Box::new(Batch::build(node)),
            Kind::Pair => Box::new(Pair::build(node)),
            Kind::Choice => Box::new(Choice::build(node)),
            Kind::DisposeStack => Box::new(DisposeStack::build(node)),
            Kind::SafeHandle => Box::new(Handle::build(node)),
            Kind::UniqueHandle | Kind::SharedHandle => Box::new(<Arc<Handle>>::build(node)),
            Kind::AtExit => Box::new(AtExit::build(node)),
            other => unreachable!("{other:?} is not a synchronous owner that is `Send`"),
        }
    }

    fn object(&mut self) -> &mut dyn Object {
        &mut **self
    }
}

pub fn build_root(node: &Node) -> Box<dyn Object> {
    match node.kind {
        Kind::LocalDisposeStack => Box::new(LocalDisposeStack::build(node)),
        Kind::Service => Box::new(Service::build(node)),
        Kind::Session => Box::new(Session::build(node)),
        Kind::Flagless => Box::new(Flagless::build(node)),
        Kind::AsyncChoice => Box::new(AsyncChoice::build(node)),
        Kind::AsyncDisposeStack => Box::new(AsyncDisposeStack::build(node)),
        Kind::Local => Box::new(Local::build(node)),
        _ => Part::build(node),
    }
}
