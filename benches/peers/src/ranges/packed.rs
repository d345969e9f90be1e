//! Byte strings that are stored back to back in one buffer, as a table's keys are.

pub struct Packed {
    bytes: Vec<u8>,
    /// Where each string starts, and then where the last one ends.
    offsets: Vec<u32>,
}

impl<T: AsRef<[u8]>> FromIterator<T> for Packed {
    fn from_iter<I: IntoIterator<Item = T>>(strings: I) -> Self {
        let (mut bytes, mut offsets) = (Vec::new(), vec![0]);
        for string in strings {
            bytes.extend_from_slice(string.as_ref());
            offsets.push(u32::try_from(bytes.len()).expect("every workload is under 4 GB"));
        }
        Self { bytes, offsets }
    }
}

impl Packed {
    pub fn len(&self) -> usize {
        self.offsets.len() - 1
    }

    #[inline]
    pub fn get(&self, index: usize) -> &[u8] {
        &self.bytes[self.offsets[index] as usize..self.offsets[index + 1] as usize]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.len()).map(|index| self.get(index))
    }

    /// The strings two at a time, for a buffer that holds the bounds of ranges.
    pub fn pairs(&self) -> impl Iterator<Item = [&[u8]; 2]> {
        (0..self.len() / 2).map(|index| [0, 1].map(|end| self.get(2 * index + end)))
    }

    /// Their length with prefix compression: for each string, two varint lengths and the bytes that it does
    /// not share with the previous one.
    pub fn front_coded_len(&self) -> usize {
        let varint_len = |number: usize| number.max(1).ilog2() as usize / 7 + 1;
        let coded_len = |(last, string): (&[u8], &[u8])| {
            let shared = shared_len(last, string);
            let rest = string.len() - shared;
            varint_len(shared) + varint_len(rest) + rest
        };
        let lasts = std::iter::once(&[][..]).chain(self.iter());
        lasts.zip(self.iter()).map(coded_len).sum()
    }

    /// How many of the strings, which must be sorted, come before `bound`.
    ///
    /// This binary search branches, so the CPU speculates into the next cache miss. On large tables of strings
    /// that is faster than the branchless `partition_point`.
    #[inline]
    pub fn count_before(&self, bound: &[u8]) -> usize {
        let (mut low, mut high) = (0, self.len());
        while low < high {
            let middle = low.midpoint(high);
            if self.get(middle) < bound {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        low
    }
}

pub fn shared_len(a: &[u8], b: &[u8]) -> usize {
    a.iter().zip(b).take_while(|(a, b)| a == b).count()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn front_coding_counts_the_unshared_bytes_and_two_lengths() {
        let keys: Packed = ["apple", "apply", &"b".repeat(128)].into_iter().collect();
        assert_eq!(keys.front_coded_len(), (2 + 5) + (2 + 1) + (3 + 128));
    }
}
