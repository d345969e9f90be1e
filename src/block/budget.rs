//! One memory budget for all the filters of a tree.

use alloc::vec::Vec;

use super::options::Options;
use crate::error::{Error, Result};
use crate::kind::Kind;
use crate::sizing::{budget, check_keys};

/// One table's claim on a [budget](share_budget).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Demand {
    /// The keys and prefixes in its filter.
    pub keys: u64,
    /// How often it is asked for a key that it lacks. Only the ratios between tables matter.
    pub vain_probes: f64,
}

impl Demand {
    /// A table, or a whole level, of `keys` keys that is probed in vain `vain_probes` times.
    #[must_use]
    pub fn new(keys: u64, vain_probes: f64) -> Self {
        Self { keys, vain_probes }
    }
}

/// Shares `total_bytes` between tables so that they waste the fewest reads together, and returns
/// the options for each. `None` means that the table is best left without a filter.
///
/// A table's best rate is proportional to its keys over its vain probes (Dayan, Athanassoulis and
/// Idreos, "Monkey: Optimal Navigable Key-Value Store", SIGMOD 2017). So the small upper levels
/// get many bits a key, at little cost to the last level. The shares usually waste within 1% of the
/// fewest reads possible. That holds for Tile too, whose rate falls in steps.
///
/// The total includes one header for each demand. If a demand stands for a level of many tables,
/// allow 128 bytes more for each of them.
///
/// ```
/// use sstfilter::{Demand, Kind, share_budget};
///
/// // Three levels, each probed once by every lookup, and 10 bits a key in all.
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
/// If a demand's probes are negative or not finite, or its keys are over
/// [`MAX_KEYS`](crate::limits::MAX_KEYS).
pub fn share_budget(
    kind: Kind,
    demands: &[Demand],
    total_bytes: u64,
) -> Result<Vec<Option<Options>>> {
    for demand in demands {
        check_keys(demand.keys)?;
        if !(0.0..=f64::MAX).contains(&demand.vain_probes) {
            return Err(Error::option(
                "vain probes",
                format_args!("{:?}", demand.vain_probes),
                "a finite number, 0 or more",
            ));
        }
    }
    let tables = demands
        .iter()
        .map(|demand| (demand.keys, demand.vain_probes));
    let shares = budget::share(&kind.costs(), tables, total_bytes).into_iter();
    shares
        .map(|bits| {
            bits.map(|bits| Options::bits_per_key(kind, bits))
                .transpose()
        })
        .collect()
}
