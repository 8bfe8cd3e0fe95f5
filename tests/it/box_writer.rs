//! `BoxWriter`.
