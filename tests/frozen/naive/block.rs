//! The header, checksums and compression of FORMAT.md, and its notation. A corrupt block causes a
//! panic.

pub const G: u64 = 0x9E37_79B9_7F4A_7C15;

pub fn high(a: u64, b: u64) -> u64 {
    ((u128::from(a) * u128::from(b)) >> 64) as u64
}

pub fn bit(bytes: &[u8], i: u64) -> u64 {
    u64::from(bytes[(i / 8) as usize] >> (i % 8) & 1)
}

/// The integer in `bits` bits from bit `first` on.
pub fn field(bytes: &[u8], first: u64, bits: u64) -> u64 {
    (0..bits).map(|i| bit(bytes, first + i) << i).sum()
}

/// The integer in `size` bytes from byte `offset` on.
pub fn int(bytes: &[u8], offset: usize, size: u64) -> u64 {
    field(&bytes[offset..], 0, 8 * size)
}

pub struct Block {
    pub checksum: u64,
    pub kind: u8,
    pub hash: u8,
    pub hash_check: u64,
    pub compressed: bool,
    pub flags: u8,
    pub k: u64,
    pub m: u64,
    pub keys: u64,
    pub payload: Vec<u8>,
    pub trailer: Vec<u8>,
    pub length: usize,
}

impl Block {
    /// Opens the block at the start of `bytes`.
    pub fn open(bytes: &[u8]) -> Self {
        let crc = |bytes| u64::from(crc32fast::hash(bytes));
        assert_eq!(bytes[..4], [0x89, 0x53, 0x53, 0x46], "magic");
        assert_eq!(int(bytes, 4, 4), crc(&bytes[8..usize::from(bytes[9])]));
        assert_eq!(bytes[8..10], [1, 64], "version and header length");
        assert!(matches!(bytes[10..14], [1..=13, 1..=4, 0 | 1, 0 | 1]));
        assert!(bytes[15] == 0 && (bytes[11] > 2 || int(bytes, 56, 8) == 0));

        let stored_end = 64 + int(bytes, 32, 8) as usize;
        let length = stored_end + int(bytes, 44, 4) as usize;
        assert_eq!(int(bytes, 40, 4), crc(&bytes[64..length]));
        let (stored, compressed) = (&bytes[64..stored_end], bytes[12] == 1);
        let payload = if compressed {
            zstd::decode_all(stored).unwrap()
        } else {
            stored.to_vec()
        };
        assert_eq!(payload.len() as u64, int(bytes, 48, 8), "payload length");
        Self {
            checksum: int(bytes, 4, 4),
            kind: bytes[10],
            hash: bytes[11],
            hash_check: int(bytes, 56, 8),
            compressed,
            flags: bytes[13],
            k: bytes[14].into(),
            m: int(bytes, 16, 8),
            keys: int(bytes, 24, 8),
            payload,
            trailer: bytes[stored_end..length].to_vec(),
            length,
        }
    }
}
