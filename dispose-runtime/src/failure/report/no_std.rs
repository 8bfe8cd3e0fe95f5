//! The reporter without `std`. It takes no lock, so that an interrupt handler can report too.

#![allow(unsafe_code)]

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::ptr;
use core::sync::atomic::{AtomicPtr, Ordering};

use super::Reporter;
use crate::failure::report::Report;

static REPORTER: AtomicPtr<Box<Reporter>> = AtomicPtr::new(ptr::null_mut());

pub(super) fn set(reporter: Box<Reporter>) {
    REPORTER.store(Box::into_raw(Box::new(reporter)), Ordering::Release);
}

pub(crate) fn deliver(reports: Vec<Report>) {
    for report in &reports {
        // SAFETY: the pointer is null or comes from `set`, which publishes it with `Release`
        // and never frees it or writes through it.
        if let Some(reporter) = unsafe { REPORTER.load(Ordering::Acquire).as_ref() } {
            reporter(report);
        }
    }
}
