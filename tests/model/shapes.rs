//! The kinds of node that a tree is made of. The tables describe the types in `owners.rs` as data,
//! for the generator and the reference model.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Item,
    Batch,
    Pair,
    Choice,
    DisposeStack,
    LocalDisposeStack,
    SafeHandle,
    /// An `Arc<SafeHandle<_>>` that has no clone.
    UniqueHandle,
    /// An `Arc<SafeHandle<_>>` that has clones outside the tree.
    SharedHandle,
    AtExit,
    Service,
    Session,
    Flagless,
    AsyncChoice,
    AsyncDisposeStack,
    Local,
}

/// A field of an owner, or a method that adds an entry to a stack.
#[derive(Debug)]
pub struct Field {
    pub name: &'static str,
    properties: u16,
    pub holds: &'static [Kind],
}

impl Field {
    pub fn is(&self, any_of: u16) -> bool {
        self.properties & any_of != 0
    }
}

// The keys of `#[owned]`.
pub const ASYNC: u16 = 1;
pub const WITH: u16 = 1 << 1;
pub const ON_SUCCESS: u16 = 1 << 2;
pub const ON_ERROR: u16 = 1 << 3;
pub const ON_ABANDON: u16 = 1 << 4;
pub const CONCURRENT: u16 = 1 << 5;
pub const TIMEOUT: u16 = 1 << 6;
/// A collection, whose items have an index in their path.
pub const MANY: u16 = 1 << 7;
/// A `HashMap`. It has no order, so it is given only one item.
pub const UNORDERED: u16 = 1 << 8;
/// A `Slot`, which knows whether it is empty.
pub const SLOT: u16 = 1 << 9;
/// An owner that is not in a holder, so it is always there.
pub const EMBEDDED: u16 = 1 << 10;
/// The contents are behind one of std's locks, which a panic poisons.
pub const STD_LOCK: u16 = 1 << 11;
/// An `Arc` of a lock, which someone else can hold.
pub const SHARED: u16 = 1 << 12;

const ITEM: &[Kind] = &[Kind::Item];
const SERVICE: &[Kind] = &[Kind::Service];
const SESSION: &[Kind] = &[Kind::Session];
const PART: &[Kind] = &[
    Kind::Batch,
    Kind::Pair,
    Kind::Choice,
    Kind::DisposeStack,
    Kind::SafeHandle,
    Kind::UniqueHandle,
    Kind::SharedHandle,
    Kind::AtExit,
];

macro_rules! fields {
    ($($name:literal: $holds:expr $(, $property:ident)*;)*) => {
        &[$(Field { name: $name, properties: 0 $(| $property)*, holds: $holds }),*]
    };
}

impl Kind {
    /// The fields, in the order of their declaration.
    pub fn fields(self) -> &'static [Field] {
        match self {
            Self::Item => &[],
            Self::Batch => fields! {
                "log": ITEM, SLOT;
                "both": ITEM, MANY, ON_SUCCESS, ON_ERROR;
                "mutex": PART, SLOT, STD_LOCK;
                "rw_lock": PART, STD_LOCK;
                "parts": PART, MANY;
                "undo": ITEM, MANY, ON_ERROR;
                "shared_mutex": PART, MANY, STD_LOCK, SHARED;
                "shared_rw_lock": PART, STD_LOCK, SHARED;
                "threads": PART, MANY, CONCURRENT;
                "commits": ITEM, MANY, CONCURRENT, ON_SUCCESS;
                "timed": PART, TIMEOUT;
                "save": ITEM, UNORDERED, ON_SUCCESS, WITH;
                "by_outcome": ITEM, MANY, ON_SUCCESS, ON_ERROR;
                "closed": ITEM, WITH;
            },
            Self::Pair => fields! {
                "transaction": ITEM, SLOT, ON_SUCCESS;
                "part": PART, SLOT;
                "writer": ITEM, SLOT;
            },
            Self::Choice => fields! {
                "Busy.undo": ITEM, ON_ERROR, WITH;
                "Busy.parts": PART, MANY;
            },
            Self::DisposeStack | Self::LocalDisposeStack => fields! {
                "push": ITEM;
                "push_part": PART;
                "push_by_outcome": ITEM, ON_SUCCESS, ON_ERROR;
                "push_with": ITEM, WITH;
                "defer": ITEM, WITH;
                "on_success": ITEM, ON_SUCCESS;
                "on_error": ITEM, ON_ERROR;
            },
            Self::SafeHandle | Self::UniqueHandle | Self::SharedHandle | Self::AtExit => {
                fields! { "": PART; }
            }
            Self::Service => fields! {
                "log": ITEM, SLOT;
                "both": ITEM, ASYNC, MANY, ON_SUCCESS, ON_ERROR;
                "parts": PART, MANY;
                "children": SERVICE, ASYNC, MANY;
                "stack": &[Kind::AsyncDisposeStack], ASYNC;
                "transaction": ITEM, ON_SUCCESS, ON_ERROR;
                "pool": SERVICE, ASYNC, MANY, CONCURRENT;
                "commits": ITEM, ASYNC, MANY, CONCURRENT, ON_SUCCESS;
                "timed": SERVICE, ASYNC, TIMEOUT;
                "flagless": &[Kind::Flagless], ASYNC;
                "choice": &[Kind::AsyncChoice], ASYNC, UNORDERED;
                "handle": &[Kind::UniqueHandle, Kind::SharedHandle], ASYNC;
                "mutex": SESSION, ASYNC, SLOT, STD_LOCK;
                "tokio_mutex": SESSION, ASYNC;
                "shared_mutex": SESSION, ASYNC, MANY, SHARED;
                "shared_rw_lock": SESSION, ASYNC, SHARED;
                "connections": ITEM, ASYNC, MANY;
            },
            Self::Session => fields! {
                "undo": ITEM, ASYNC, MANY, ON_ERROR;
                "upload": ITEM, ASYNC, SLOT, ON_SUCCESS, ON_ERROR, ON_ABANDON;
                "shared_mutex": PART, STD_LOCK, SHARED;
                "stack": &[Kind::AsyncDisposeStack], ASYNC, EMBEDDED;
                "timed": ITEM, ASYNC, MANY, TIMEOUT, ON_SUCCESS, WITH;
                "pool": ITEM, ASYNC, MANY, CONCURRENT, ON_ABANDON;
            },
            Self::Flagless => fields! {
                "transaction": ITEM, ASYNC, SLOT, ON_SUCCESS;
                "session": SESSION, ASYNC, SLOT;
                "connection": ITEM, ASYNC, SLOT;
            },
            Self::AsyncChoice => fields! {
                "Busy.transaction": ITEM, ON_SUCCESS, ON_ERROR;
                "Busy.sessions": SESSION, ASYNC, MANY;
                "Busy.connections": ITEM, ASYNC, MANY, WITH;
            },
            Self::AsyncDisposeStack => fields! {
                "push": ITEM;
                "push_part": PART;
                "push_by_outcome": ITEM, ON_SUCCESS, ON_ERROR;
                "on_success": ITEM, ON_SUCCESS;
                "on_error": ITEM, ON_ERROR;
                "push_async": ITEM, ASYNC;
                "push_service": SERVICE, ASYNC;
                "push_async_with": ITEM, ASYNC, WITH;
                "defer_async": ITEM, ASYNC, WITH;
                "on_success_async": ITEM, ASYNC, ON_SUCCESS;
                "on_error_async": ITEM, ASYNC, ON_ERROR;
            },
            Self::Local => fields! {
                "both": ITEM, ASYNC, MANY, ON_SUCCESS, ON_ERROR;
                "stack": &[Kind::LocalDisposeStack], EMBEDDED;
                "children": &[Kind::Local], ASYNC, MANY;
                "service": SERVICE, ASYNC, EMBEDDED;
                "pool": &[Kind::Local], ASYNC, MANY, CONCURRENT;
                "connection": ITEM, ASYNC, TIMEOUT;
            },
        }
    }

    pub fn is_async(self) -> bool {
        self.fields().iter().any(|field| field.is(ASYNC))
    }

    pub fn is_stack(self) -> bool {
        matches!(self, Self::DisposeStack | Self::LocalDisposeStack | Self::AsyncDisposeStack)
    }

    pub fn is_handle(self) -> bool {
        matches!(self, Self::SafeHandle | Self::UniqueHandle | Self::SharedHandle | Self::AtExit)
    }

    /// Whether its fields can be reached from outside, to dispose or refill them.
    pub fn is_derived(self) -> bool {
        self != Self::Item && !self.is_stack() && !self.is_handle()
    }

    pub fn has_flag(self) -> bool {
        !matches!(self, Self::Pair | Self::Choice | Self::Flagless | Self::AsyncChoice)
    }

    /// The hooks that run before and after its fields.
    pub fn hooks(self) -> Option<[&'static str; 2]> {
        match self {
            Self::Batch | Self::Service => Some(["pre", "post"]),
            Self::Local => Some(["pre_async", "post_async"]),
            _ => None,
        }
    }
}
