//! The widths and limits that the writer and the reader agree on. `FORMAT.md` has the grammar.

/// The most bytes of a key that a filter can depend on.
pub(super) const MAX_KEY_BYTES: usize = 4096;
/// The width of a byte string's length, which is at most [`MAX_KEY_BYTES`].
pub(super) const STRING_LEN_BITS: u32 = 13;

/// The width of the number of segments, less one.
pub(super) const SEGMENT_COUNT_BITS: u32 = 4;
pub(super) const MAX_SEGMENTS: usize = 1 << SEGMENT_COUNT_BITS;

/// The width of a segment's reach: how many symbols after its stem are recoded.
pub(super) const REACH_BITS: u32 = 8;
pub(super) const MAX_REACH: usize = (1 << REACH_BITS) - 1;

/// The end of a key and the 256 bytes, in that order.
pub(super) const SYMBOLS: usize = 257;
pub(super) const END: usize = 0;
/// The longest codeword. With its length and a flag, it fills 16 bits.
pub(super) const MAX_CODEWORD_BITS: u32 = 11;
/// The longest recoded key: a codeword for the segment, and one for each symbol.
pub(super) const MAX_CODE_BITS: usize = (1 + MAX_REACH) * MAX_CODEWORD_BITS as usize;

/// The most bits that an edge, a leaf or a bucket keeps of a key.
pub(super) const MAX_LABEL_BITS: u32 = 32;
/// The width of the number of bits that an edge keeps.
pub(super) const EDGE_WIDTH_BITS: u32 = 6;

/// The width of a bucket's number of values, less one.
pub(super) const BUCKET_COUNT_BITS: u32 = 7;
pub(super) const MAX_BUCKET_KEYS: usize = 1 << BUCKET_COUNT_BITS;
/// The width of a bucket's width, less one.
pub(super) const BUCKET_WIDTH_BITS: u32 = 5;

/// A twig has no sizes to skip by, so this bounds the time that a query spends in one.
pub(super) const MAX_TWIG_BITS: u64 = 8192;

pub(super) const TAG_BITS: u32 = 2;

/// How the root, or a child of a fork, is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Tag {
    /// A small trie whose leaves keep k − 1 bits.
    NarrowTwig = 0,
    /// The same, with k bits.
    WideTwig = 1,
    /// Evenly spread keys, as an Elias-Fano list of their next bits.
    Bucket = 2,
    /// One node, which says where its second child starts.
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

/// What picks the code for a key's next symbol.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Context {
    /// Its place after the stem, which suits keys with fields of a fixed length.
    Place = 0,
    /// The symbol before it, which suits text.
    Previous = 1,
}

impl Context {
    pub(super) fn count(self, reach: usize) -> usize {
        match self {
            Self::Place => reach,
            Self::Previous => SYMBOLS,
        }
    }

    /// The context of the symbol at `place` in `rest`, which is what follows a key's stem.
    #[inline(always)]
    pub(super) fn of(self, rest: &[u8], place: usize) -> usize {
        match self {
            Self::Place => place,
            Self::Previous => symbol(rest, place.wrapping_sub(1)),
        }
    }
}

#[inline(always)]
pub(super) fn symbol(bytes: &[u8], place: usize) -> usize {
    bytes.get(place).map_or(END, |&byte| usize::from(byte) + 1)
}

/// The length of the codewords of an even code over `symbols`, and how many at the start have a bit less.
pub(super) fn even_code(symbols: usize) -> (u32, usize) {
    let len = bit_len(symbols as u64 - 1);
    (len, (1 << len) - symbols)
}

/// How a bucket splits each of its values.
#[derive(Clone, Copy)]
pub(super) struct BucketShape {
    pub(super) count: u64,
    /// The leading bits, which are stored in unary.
    pub(super) high: u32,
    /// The other bits, which are stored as they are.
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
