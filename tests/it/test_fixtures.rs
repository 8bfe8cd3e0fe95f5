//! The recipes for fixtures clean up after a failed assertion.
