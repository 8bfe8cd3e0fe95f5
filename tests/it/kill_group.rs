//! `release::kill_group`, on a real process tree.
