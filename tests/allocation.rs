//! What building, opening and probing do to the heap and the stack, and what happens without memory.
#![allow(clippy::unwrap_used, reason = "a failure here fails the test")]

mod support;

mod allocation {
    mod cases;
    mod refusal;
    mod stack;
    mod usage;
}

#[global_allocator]
static ALLOCATOR: support::heap::Counting = support::heap::Counting;
