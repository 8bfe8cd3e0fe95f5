//! A value's place in the list of live values. Without the feature `track` it is nothing at all.

/// Keeps its value listed until it is dropped.
#[derive(Debug, Default)]
pub struct Token {
    #[cfg(feature = "track")]
    _listing: Option<crate::track::registry::Listing>,
}

impl Token {
    /// The token of a value that is not listed.
    #[inline]
    pub(crate) const fn unlisted() -> Self {
        Self {
            #[cfg(feature = "track")]
            _listing: None,
        }
    }

    /// Lists a `T` made at the caller's line.
    #[inline]
    #[cfg_attr(feature = "track", track_caller)]
    #[cfg_attr(not(feature = "track"), expect(clippy::extra_unused_type_parameters))]
    pub(crate) fn new<T: ?Sized>() -> Self {
        Self {
            #[cfg(feature = "track")]
            _listing: Some(super::registry::Listing::new(core::any::type_name::<T>())),
        }
    }

    #[inline]
    pub(crate) fn take(&mut self) -> Self {
        core::mem::take(self)
    }
}
