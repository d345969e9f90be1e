//! One contender's results at one size: a line of a table, and an element of the JSON list.

use serde::Serialize;

use crate::contenders::{Contender, Role};

/// Times are medians in nanoseconds per key. One is `None` if the filter has no such call or the row no such pass.
#[derive(Default, Serialize)]
pub struct Row {
    pub filter: String,
    pub role: Role,
    /// Keys in one filter; the mean, if there are many.
    pub keys: usize,
    pub bits_per_key: f64,
    /// The measured false-positive rate.
    pub fpr: f64,
    pub build_ns: Option<f64>,
    /// Independent probes for absent keys, by hash.
    pub probe_ns: Option<f64>,
    /// The same through the batch call.
    pub batch_ns: Option<f64>,
    /// Independent probes for present keys, by hash.
    pub present_ns: Option<f64>,
    /// Independent probes for absent keys, hashing included.
    pub key_ns: Option<f64>,
    /// Probes for absent keys, each waiting for the previous one.
    pub latency_ns: Option<f64>,
    /// One key in a table on each level, by a plain loop.
    pub lookup_ns: Option<f64>,
    /// The same by `probe_tables`, or by `may_contain_each` in a `-bare` row.
    pub lookup_each_ns: Option<f64>,
}

impl Row {
    /// A row with no times yet.
    pub fn new(contender: &Contender, keys: usize, bytes: usize, fpr: f64) -> Self {
        let (filter, role) = (contender.name.clone(), contender.role);
        Self {
            filter,
            role,
            keys,
            bits_per_key: bits_per_key(bytes, keys),
            fpr,
            ..Self::default()
        }
    }

    /// The space overhead at the measured false-positive rate. An exact set has no rate, and so no overhead.
    pub fn overhead(&self) -> Option<f64> {
        (self.fpr > 0.0).then(|| overhead(self.bits_per_key, self.fpr))
    }
}

pub fn bits_per_key(bytes: usize, keys: usize) -> f64 {
    8.0 * bytes as f64 / keys as f64
}

/// The share of space above the information-theoretic lower bound of log2(1/rate) bits per key.
pub fn overhead(bits_per_key: f64, rate: f64) -> f64 {
    bits_per_key / -rate.log2() - 1.0
}
