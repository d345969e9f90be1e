//! The adapter's tests, in one program because each program links the whole engine.

mod database;
mod engine;
mod policy;
