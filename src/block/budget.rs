//! Dividing one memory budget between all the filters of an LSM tree.

use alloc::vec::Vec;

use super::options::Options;
use crate::error::{Error, Result};
use crate::kind::Kind;
use crate::sizing::{budget, check_keys};

/// One table's size and workload, which determine its share of a [budget](share_budget).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Demand {
    /// The number of keys and prefixes in the table's filter.
    pub keys: u64,
    /// An alias of [`absent_key_probes`](Self::absent_key_probes). It counts all probes for absent
    /// keys, not only the false positives.
    pub vain_probes: f64,
}

impl Demand {
    /// A table, or a whole level, of `keys` keys that is probed `absent_key_probes` times for keys
    /// that it lacks.
    #[must_use]
    pub fn new(keys: u64, absent_key_probes: f64) -> Self {
        Self {
            keys,
            vain_probes: absent_key_probes,
        }
    }

    /// How often the table is probed for a key that it lacks. Only the ratios between tables matter.
    ///
    /// ```
    /// assert_eq!(sstfilter::Demand::new(1000, 2.5).absent_key_probes(), 2.5);
    /// ```
    #[must_use]
    pub fn absent_key_probes(&self) -> f64 {
        self.vain_probes
    }
}

/// Divides `total_bytes` between tables so as to minimise their total false positives, and returns
/// the options for each table. `None` means that the table is best left without a filter.
///
/// A table's optimal false-positive rate is proportional to its keys divided by its probes for
/// absent keys (Dayan, Athanassoulis and Idreos, "Monkey: Optimal Navigable Key-Value Store",
/// SIGMOD 2017). So the small upper levels get many bits per key, at little cost to the last level.
/// The result is usually within 1% of the fewest wasted reads possible. That holds for Tile too,
/// whose rate falls in steps.
///
/// The total includes one header for each demand. If a demand stands for a level of many tables,
/// allow 128 bytes more for each of them.
///
/// ```
/// use sstfilter::{Demand, Kind, share_budget};
///
/// // Three levels, each probed once by every lookup, and 10 bits per key in all.
/// let keys = [10_000, 100_000, 1_000_000];
/// let shares = share_budget(Kind::Ribbon, &keys.map(|keys| Demand::new(keys, 1.0)), 1_387_500)?;
///
/// let mut wasted_reads = 0.0;
/// for (options, keys) in shares.iter().zip(keys) {
///     wasted_reads += options.as_ref().expect("every level is worth a filter").plan(keys)?.expected_rate;
/// }
/// assert!(wasted_reads < 0.0017); // uniform Bloom filters waste 0.029
/// # Ok::<(), sstfilter::Error>(())
/// ```
///
/// # Errors
///
/// Fails if a demand's probe count is negative or not finite, or if it has more than
/// [`MAX_KEYS`](crate::limits::MAX_KEYS) keys.
pub fn share_budget(
    kind: Kind,
    demands: &[Demand],
    total_bytes: u64,
) -> Result<Vec<Option<Options>>> {
    let tables = demands
        .iter()
        .map(|demand| (demand.keys, demand.absent_key_probes()));
    for (keys, probes) in tables.clone() {
        check_keys(keys)?;
        let is_valid = (0.0..=f64::MAX).contains(&probes);
        Error::check_option(
            is_valid,
            "vain probes",
            probes,
            "a finite number, 0 or more",
        )?;
    }
    let options = |bits| Options::bits_per_key(kind, bits);
    let shares = budget::share(&kind.costs(), tables, total_bytes).into_iter();
    shares.map(|bits| bits.map(options).transpose()).collect()
}
