//! Files of format version 1. They must open for ever, and are never rewritten.
#![allow(clippy::unwrap_used, reason = "a failure here fails the test")]

mod support;

mod frozen {
    mod compact;
    mod fixtures;
    mod naive;
    mod prefix_ranges;
    mod ranges;
}
