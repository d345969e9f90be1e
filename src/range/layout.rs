//! The field widths and limits of the trie range filter's format. `FORMAT.md` has the grammar.

/// A filter depends on at most this many leading bytes of a key.
pub(super) const MAX_KEY_BYTES: usize = 4096;
/// The width of a byte string's length, which is at most [`MAX_KEY_BYTES`].
pub(super) const STRING_LEN_BITS: u32 = 13;

/// The width of the field that holds the number of segments minus one.
pub(super) const SEGMENT_COUNT_BITS: u32 = 4;
pub(super) const MAX_SEGMENTS: usize = 1 << SEGMENT_COUNT_BITS;

/// The width of a segment's *reach*, which is how many symbols after its common prefix are recoded.
pub(super) const REACH_BITS: u32 = 8;
pub(super) const MAX_REACH: usize = (1 << REACH_BITS) - 1;

/// The number of symbols. Symbol 0 is the end of a key, and symbol b + 1 is the byte b.
pub(super) const SYMBOLS: usize = 257;
pub(super) const END: usize = 0;
/// The longest codeword. Together with its length and one flag, it fits in 16 bits.
pub(super) const MAX_CODEWORD_BITS: u32 = 11;
/// The longest recoded key: a codeword for the segment, and one for each symbol.
pub(super) const MAX_CODE_BITS: usize = (1 + MAX_REACH) * MAX_CODEWORD_BITS as usize;

/// The most bits of a recoded key that an edge, a leaf or a bucket stores. Those bits are its *label*.
pub(super) const MAX_LABEL_BITS: u32 = 32;
/// The width of the field that holds the most bits that an edge stores.
pub(super) const EDGE_WIDTH_BITS: u32 = 6;

/// The width of the field that holds a bucket's number of values minus one.
pub(super) const BUCKET_COUNT_BITS: u32 = 7;
pub(super) const MAX_BUCKET_KEYS: usize = 1 << BUCKET_COUNT_BITS;
/// The width of the field that holds the width of a bucket's values minus one.
pub(super) const BUCKET_WIDTH_BITS: u32 = 5;

/// A twig stores no subtree sizes, so a query must scan it. This limit bounds the time of that scan.
pub(super) const MAX_TWIG_BITS: u64 = 8192;

pub(super) const TAG_BITS: u32 = 2;

/// How the root, or a child of a fork, is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Tag {
    /// A small trie whose leaves store k − 1 bits.
    NarrowTwig = 0,
    /// A small trie whose leaves store k bits.
    WideTwig = 1,
    /// Evenly spread keys, as an Elias-Fano list of their next bits.
    Bucket = 2,
    /// A single node, which stores where its second child starts.
    Fork = 3,
}

impl Tag {
    /// The tag in the top bits of `word`.
    #[inline(always)]
    pub(super) fn leading(word: u64) -> Self {
        match word >> (u64::BITS - TAG_BITS) {
            0 => Self::NarrowTwig,
            1 => Self::WideTwig,
            2 => Self::Bucket,
            _ => Self::Fork,
        }
    }
}

/// What selects the alphabet for a key's next symbol.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Context {
    /// The symbol's position after the common prefix. This suits keys with fixed-length fields.
    Position = 0,
    /// The previous symbol. This suits text.
    Previous = 1,
}

impl Context {
    /// The number of contexts, each of which has its own alphabet.
    pub(super) fn count(self, reach: usize) -> usize {
        match self {
            Self::Position => reach,
            Self::Previous => SYMBOLS,
        }
    }

    /// The context of the symbol at `position` in `rest`, which is a key without the common prefix.
    #[inline(always)]
    pub(super) fn of(self, rest: &[u8], position: usize) -> usize {
        match self {
            Self::Position => position,
            Self::Previous => symbol(rest, position.wrapping_sub(1)),
        }
    }
}

#[inline(always)]
pub(super) fn symbol(bytes: &[u8], position: usize) -> usize {
    bytes
        .get(position)
        .map_or(END, |&byte| usize::from(byte) + 1)
}

/// The length of the codewords in the even tree of `symbols` leaves, and how many of the first ones are one
/// bit shorter.
pub(super) fn even_code(symbols: usize) -> (u32, usize) {
    let len = bit_len(symbols as u64 - 1);
    (len, (1 << len) - symbols)
}

/// How a bucket's Elias-Fano list splits each of its values.
#[derive(Clone, Copy)]
pub(super) struct BucketShape {
    pub(super) count: u64,
    /// The number of leading bits, which are stored in unary.
    pub(super) high: u32,
    /// The number of remaining bits, which are stored verbatim.
    pub(super) low: u32,
}

impl BucketShape {
    #[inline(always)]
    pub(super) fn new(count: u64, width: u32) -> Self {
        let high = bit_len(count - 1).min(width);
        Self {
            count,
            high,
            low: width - high,
        }
    }

    #[inline(always)]
    pub(super) fn unary_bits(self) -> u64 {
        self.count + (1 << self.high)
    }
}

/// How many bits `number` has, without leading zeros.
#[inline(always)]
pub(super) fn bit_len(number: u64) -> u32 {
    u64::BITS - number.leading_zeros()
}
