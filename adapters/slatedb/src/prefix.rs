//! Lets a prefix extractor written for SlateDB's own filter serve as a prefix rule.

use std::sync::Arc;

use slatedb::bytes::Bytes;
use slatedb::{PrefixExtractor, PrefixTarget};
use sstfilter::PrefixRule;

/// Turns a SlateDB prefix extractor into a rule for [`Options::with_prefixes`].
///
/// The extractor's name is stored with each filter, so change the name whenever you change which prefixes it
/// extracts. Each call of the extractor copies the key, a cost that [`PrefixRule::fixed`] and
/// [`PrefixRule::separator`] avoid.
///
/// ```
/// use std::sync::Arc;
/// use slatedb::{PrefixExtractor, PrefixTarget};
/// use sstfilter_slatedb::{Contents, Kind, Options, prefix_rule};
///
/// struct Tenant;
/// impl PrefixExtractor for Tenant {
///     fn name(&self) -> &str {
///         "tenant"
///     }
///     fn prefix_len(&self, target: &PrefixTarget) -> Option<usize> {
///         let (PrefixTarget::Point(bytes) | PrefixTarget::Prefix(bytes)) = target;
///         (bytes.len() >= 8).then_some(8)
///     }
/// }
///
/// let options = Options::bits_per_key(Kind::Ribbon, 10.0)?
///     .with_prefixes(prefix_rule(Arc::new(Tenant))?, Contents::KeysAndPrefixes);
/// # Ok::<(), sstfilter_slatedb::Error>(())
/// ```
///
/// # Errors
///
/// Fails if [`PrefixRule::custom`] refuses the extractor's name.
///
/// [`Options::with_prefixes`]: sstfilter::Options::with_prefixes
pub fn prefix_rule(extractor: Arc<dyn PrefixExtractor>) -> Result<PrefixRule, sstfilter::Error> {
    PrefixRule::custom(EngineExtractor(extractor))
}

struct EngineExtractor(Arc<dyn PrefixExtractor>);

impl sstfilter::PrefixExtractor for EngineExtractor {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn key_prefix_len(&self, key: &[u8]) -> Option<usize> {
        self.0
            .prefix_len(&PrefixTarget::Point(Bytes::copy_from_slice(key)))
    }

    fn scan_prefix_len(&self, prefix: &[u8]) -> Option<usize> {
        self.0
            .prefix_len(&PrefixTarget::Prefix(Bytes::copy_from_slice(prefix)))
    }
}
