//! Counting avoided reads and false positives. Readers count nothing themselves, so only callers
//! who want the figures pay for them.

use core::fmt;
use core::iter::Sum;
use core::ops::Add;
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Threads are spread over this many sets of counts, so that few of them share a cache line.
const STRIPES: usize = if cfg!(feature = "std") { 16 } else { 1 };

/// The outcome of one probe.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Outcome {
    /// The filter answered "absent", so the read was skipped.
    Avoided,
    /// The filter answered "may contain", and the table had the key.
    TruePositive,
    /// The filter answered "may contain", but the table lacked the key, so the read was wasted.
    FalsePositive,
}

/// One count for each [`Outcome`].
#[derive(Default)]
#[repr(align(64))]
struct Stripe([AtomicU64; 3]);

/// Counts the outcomes of probes, for one filter of any kind. Any number of threads can record at
/// once. It takes about 1 KiB.
///
/// ```
/// use sstfilter::{Counters, Outcome};
///
/// let counters = Counters::new(0.01);
/// for _ in 0..99 {
///     counters.record(Outcome::Avoided);
/// }
/// counters.record(Outcome::FalsePositive);
/// counters.record(Outcome::TruePositive);
///
/// let snapshot = counters.snapshot();
/// assert_eq!((snapshot.probes, snapshot.reads_avoided), (101, 99));
/// assert_eq!(snapshot.observed_rate, 0.01);
/// ```
pub struct Counters {
    stripes: [Stripe; STRIPES],
    expected_rate: f64,
}

impl Counters {
    /// Creates zeroed counters for a filter with this
    /// [expected false-positive rate](crate::Info::expected_rate).
    #[must_use]
    pub fn new(expected_rate: f64) -> Self {
        Self {
            stripes: Default::default(),
            expected_rate,
        }
    }

    /// Counts one probe.
    #[inline]
    pub fn record(&self, outcome: Outcome) {
        self.stripes[stripe()].0[outcome as usize].fetch_add(1, Relaxed);
    }

    /// Returns the counts so far. A probe that is recorded concurrently may or may not be included.
    #[must_use]
    pub fn snapshot(&self) -> Snapshot {
        let total = |outcome: usize| {
            let stripes = self.stripes.iter();
            stripes.map(|stripe| stripe.0[outcome].load(Relaxed)).sum()
        };
        Snapshot::new(core::array::from_fn(total), self.expected_rate)
    }
}

impl fmt::Debug for Counters {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Counters").field(&self.snapshot()).finish()
    }
}

#[cfg(feature = "std")]
#[inline]
fn stripe() -> usize {
    use core::sync::atomic::AtomicUsize;
    static THREADS: AtomicUsize = AtomicUsize::new(0);
    std::thread_local!(static STRIPE: usize = THREADS.fetch_add(1, Relaxed));
    STRIPE.try_with(|&stripe| stripe % STRIPES).unwrap_or(0)
}

#[cfg(not(feature = "std"))]
fn stripe() -> usize {
    0
}

/// The values of [`Counters`] at one moment. Add snapshots together to get the totals of a level or
/// a tree.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Snapshot {
    /// The number of probes.
    pub probes: u64,
    /// The probes that answered "absent".
    pub reads_avoided: u64,
    /// The probes that answered "may contain" for a key that the table had.
    pub true_positives: u64,
    /// The probes that answered "may contain" for a key that the table lacked.
    pub false_positives: u64,
    /// The observed false-positive rate: false positives divided by probes for absent keys, or 0 if
    /// there were no such probes.
    pub observed_rate: f64,
    /// The expected false-positive rate. In a sum of snapshots, each filter's rate is weighted by
    /// its probes for absent keys.
    pub expected_rate: f64,
}

impl Snapshot {
    fn new([reads_avoided, true_positives, false_positives]: [u64; 3], expected_rate: f64) -> Self {
        let absent = reads_avoided + false_positives;
        Self {
            probes: absent + true_positives,
            reads_avoided,
            true_positives,
            false_positives,
            observed_rate: false_positives as f64 / absent.max(1) as f64,
            expected_rate,
        }
    }

    fn absent_probes(&self) -> f64 {
        (self.reads_avoided + self.false_positives) as f64
    }
}

impl Add for Snapshot {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let expected_hits =
            self.expected_rate * self.absent_probes() + other.expected_rate * other.absent_probes();
        let counts = [
            self.reads_avoided + other.reads_avoided,
            self.true_positives + other.true_positives,
            self.false_positives + other.false_positives,
        ];
        Self::new(
            counts,
            expected_hits / (self.absent_probes() + other.absent_probes()).max(1.0),
        )
    }
}

impl Sum for Snapshot {
    fn sum<I: Iterator<Item = Self>>(snapshots: I) -> Self {
        snapshots.reduce(Add::add).unwrap_or_default()
    }
}

impl fmt::Display for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} probes: {} reads avoided, {} true and {} false positives; rate {:.4}%, expected {:.4}%",
            self.probes,
            self.reads_avoided,
            self.true_positives,
            self.false_positives,
            100.0 * self.observed_rate,
            100.0 * self.expected_rate,
        )
    }
}
