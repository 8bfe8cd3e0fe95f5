//! Fills the fields of a real owner, and finds their contents again.

use std::cell::OnceCell;
use std::collections::{BTreeMap, HashMap, VecDeque};
use std::future::pending;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::sync::{Arc, Mutex, OnceLock, PoisonError, RwLock};

use dispose_core::{AsyncDisposeStack, LocalDisposeStack, Slot};

use crate::case::{Id, Node};
use crate::item::panic_quietly;
use crate::objects::Object;
use crate::owners::Service;

/// Something that can be made from a node, and put in a holder.
pub trait Build: 'static {
    fn build(node: &Node) -> Self;
    fn object(&mut self) -> &mut dyn Object;
    fn poison_lock(&mut self) {}
}

/// The type of a field.
pub trait Holder {
    fn holding(nodes: Vec<&Node>) -> Self
    where
        Self: Sized;
    fn put(&mut self, node: &Node);
    fn at(&mut self, index: usize) -> &mut dyn Object;
    /// Panics under each of std's locks that is directly in the field.
    fn poison(&mut self) {}

    /// Returns a future that, once it has been polled, holds the field's lock until it is dropped.
    fn hold(&self) -> Held {
        unreachable!("the field is not a shared lock")
    }
}

pub type Held = Pin<Box<dyn Future<Output = ()>>>;

/// Panics while `guard` is held.
pub fn panic_under<G>(guard: G) {
    let _ = catch_unwind(AssertUnwindSafe(|| {
        let _guard = guard;
        panic_quietly(String::new())
    }));
}

macro_rules! holders {
    ($($holder:ty: $empty:expr, |$this:ident, $id:pat_param, $item:ident| $put:expr, $items:expr;)*) => {$(
        impl<T: Build> Holder for $holder {
            fn holding(nodes: Vec<&Node>) -> Self {
                let mut holder: Self = $empty;
                nodes.into_iter().for_each(|node| holder.put(node));
                holder
            }

            fn put(&mut self, node: &Node) {
                let ($this, $id, $item) = (self, node.id, T::build(node));
                $put;
            }

            fn at(&mut self, index: usize) -> &mut dyn Object {
                let $this = self;
                $items.into_iter().nth(index).expect("the model still has this item").object()
            }

            fn poison(&mut self) {
                let $this = self;
                $items.into_iter().for_each(T::poison_lock);
            }
        }
    )*};
}
holders! {
    Slot<T>: Slot::empty(), |it, _, item| *it = item.into(), it.live_mut().ok();
    Option<T>: None, |it, _, item| *it = Some(item), it.as_mut();
    OnceCell<T>: OnceCell::new(), |it, _, item| *it = item.into(), it.get_mut();
    OnceLock<T>: OnceLock::new(), |it, _, item| *it = item.into(), it.get_mut();
    Vec<T>: Vec::new(), |it, _, item| it.push(item), it;
    VecDeque<T>: VecDeque::new(), |it, _, item| it.push_back(item), it;
    BTreeMap<Id, T>: BTreeMap::new(), |it, id, item| it.insert(id, item), it.values_mut();
    HashMap<Id, T>: HashMap::new(), |it, id, item| it.insert(id, item), it.values_mut();
}

macro_rules! embedded {
    ($($owner:ty),*) => {$(
        impl Holder for $owner {
            fn holding(nodes: Vec<&Node>) -> Self {
                Self::build(nodes[0])
            }

            fn put(&mut self, _: &Node) {
                unreachable!("an embedded owner is never missing");
            }

            fn at(&mut self, _: usize) -> &mut dyn Object {
                self.object()
            }
        }
    )*};
}
embedded!(AsyncDisposeStack<'static>, LocalDisposeStack<'static>, Box<Service>);

/// Implements the traits for a lock around an item, and for an `Arc` of one around a holder.
macro_rules! locks {
    ($($lock:ident)::+, |$this:ident| $contents:expr, $guard:expr) => {
        impl<T: Build> Build for $($lock)::+<T> {
            fn build(node: &Node) -> Self {
                Self::new(T::build(node))
            }

            fn object(&mut self) -> &mut dyn Object {
                let $this = self;
                $contents.object()
            }

            fn poison_lock(&mut self) {
                let $this = &*self;
                panic_under($guard);
            }
        }

        impl<H: Holder + 'static> Holder for Arc<$($lock)::+<H>> {
            fn holding(nodes: Vec<&Node>) -> Self {
                Self::new(H::holding(nodes).into())
            }

            fn put(&mut self, node: &Node) {
                let $this = Arc::get_mut(self).unwrap();
                $contents.put(node);
            }

            fn at(&mut self, index: usize) -> &mut dyn Object {
                let $this = Arc::get_mut(self).unwrap();
                $contents.at(index)
            }

            fn poison(&mut self) {
                let $this = &**self;
                panic_under($guard);
            }

            fn hold(&self) -> Held {
                let $this = Arc::clone(self);
                Box::pin(async move {
                    let _guard = $guard;
                    pending().await
                })
            }
        }
    };
}
locks!(Mutex, |it| it.get_mut().unwrap_or_else(PoisonError::into_inner), it.lock());
locks!(RwLock, |it| it.get_mut().unwrap_or_else(PoisonError::into_inner), it.write());
locks!(tokio::sync::Mutex, |it| it.get_mut(), it.try_lock());
locks!(tokio::sync::RwLock, |it| it.get_mut(), it.try_write());
