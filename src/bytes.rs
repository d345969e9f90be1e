//! Comparing byte strings.

/// How many bytes `a` and `b` start with in common.
#[inline]
pub(crate) fn shared_len(a: &[u8], b: &[u8]) -> usize {
    let mut shared = 0;
    for (a, b) in a.as_chunks().0.iter().zip(b.as_chunks().0) {
        match u64::from_le_bytes(*a) ^ u64::from_le_bytes(*b) {
            0 => shared += 8,
            difference => return shared + difference.trailing_zeros() as usize / 8,
        }
    }
    let rest = a[shared..].iter().zip(&b[shared..]);
    shared + rest.take_while(|(a, b)| a == b).count()
}

/// The index of the first `byte` in `bytes`. It tests eight bytes at a time.
#[inline]
pub(crate) fn find(byte: u8, bytes: &[u8]) -> Option<usize> {
    const ONES: u64 = u64::MAX / 0xFF;
    let in_word = |word: &[u8; 8]| {
        let others = u64::from_le_bytes(*word) ^ (ONES * u64::from(byte));
        // The lowest byte whose top bit this sets is the lowest zero byte of `others`.
        let zeros = others.wrapping_sub(ONES) & !others & ONES << 7;
        (zeros != 0).then_some(zeros.trailing_zeros() as usize / 8)
    };
    let Some(last) = bytes.last_chunk() else {
        return bytes.iter().position(|&other| other == byte);
    };
    let mut words = bytes.as_chunks().0.iter().enumerate();
    let found = words.find_map(|(i, word)| Some(8 * i + in_word(word)?));
    found.or_else(|| Some(bytes.len() - 8 + in_word(last)?))
}
