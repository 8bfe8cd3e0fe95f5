//! The code that the manual tells users to copy, with failures.
