//! A value's entry in the list of live values. It is zero-sized without the feature `track`.

/// Keeps its value listed until it is dropped.
#[derive(Debug, Default)]
pub struct Token {
    #[cfg(feature = "track")]
    _registration: Option<crate::track::registry::Registration>,
}

impl Token {
    /// Returns a token for a value that is not listed.
    #[inline]
    pub(crate) const fn unlisted() -> Self {
        Self {
            #[cfg(feature = "track")]
            _registration: None,
        }
    }

    /// Lists a `T` as created at the caller's location.
    #[inline]
    #[cfg_attr(feature = "track", track_caller)]
    #[cfg_attr(not(feature = "track"), expect(clippy::extra_unused_type_parameters))]
    pub(crate) fn new<T: ?Sized>() -> Self {
        Self {
            #[cfg(feature = "track")]
            _registration: Some(super::registry::Registration::new(core::any::type_name::<T>())),
        }
    }

    #[inline]
    pub(crate) fn take(&mut self) -> Self {
        core::mem::take(self)
    }
}
