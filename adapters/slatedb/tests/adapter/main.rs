//! The adapter's tests, in one program because each program links the whole engine.

mod database;
mod engine;
mod policy;
mod range_engine;
mod range_policy;
mod requests;
