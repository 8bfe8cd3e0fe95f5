//! `release::by_outcome`.
