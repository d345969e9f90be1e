//! The writer's keys, with prefix compression: each stores only the bytes that it does not share with the
//! previous key.

use alloc::vec::Vec;
use core::iter::Take;
use core::slice;

use crate::cpu::{reserve_growing, try_collect, with_capacity};
use crate::error::Result;
use crate::range::layout::MAX_KEY_BYTES;

/// Keys are stored in chunks of about this size, so that growth never copies them all or doubles their
/// memory.
const CHUNK_BYTES: usize = 32 << 10;

#[derive(Clone, Copy)]
struct KeyHeader {
    /// How many bytes the key shares with the previous key, and how many more it has.
    lens: [u8; 2],
    /// The last shared byte, which gives the next symbol's context without rebuilding the key.
    last_shared: u8,
}

/// Marks a key whose lengths do not fit in a byte. They are stored before its suffix instead, as two `u16`.
const LONG: [u8; 2] = [u8::MAX; 2];

#[derive(Clone, Default)]
struct Chunk {
    headers: Vec<KeyHeader>,
    suffixes: Vec<u8>,
}

/// Distinct keys in order, each truncated to [`MAX_KEY_BYTES`].
#[derive(Clone, Default)]
pub(in crate::range) struct SortedKeys {
    full: Vec<Chunk>,
    open: Chunk,
    len: usize,
}

/// A key as it is stored.
#[derive(Clone, Copy)]
pub(super) struct StoredKey<'a> {
    /// How many bytes it shares with the key before.
    pub(super) shared: usize,
    /// The last of those, if there are any.
    pub(super) last_shared: u8,
    pub(super) suffix: &'a [u8],
}

/// The keys of one segment.
pub(super) struct SegmentKeys<'a> {
    pub(super) first: Vec<u8>,
    /// How many bytes the first key shares with the last key of the previous segment.
    pub(super) shared: usize,
    pub(super) others: Take<StoredKeys<'a>>,
}

impl SortedKeys {
    /// Adds a key that is greater than the previous key, and shares its first `shared` bytes.
    #[inline]
    pub(in crate::range) fn push(&mut self, key: &[u8], shared: usize) -> Result<()> {
        if shared >= MAX_KEY_BYTES {
            return Ok(());
        }
        let suffix = &key[shared..key.len().min(MAX_KEY_BYTES)];
        let open = &mut self.open;
        reserve_growing(&mut open.headers, 1)?;
        reserve_growing(&mut open.suffixes, 2 * size_of::<u16>() + suffix.len())?;
        let lens = if shared.max(suffix.len()) < u8::MAX.into() {
            [shared, suffix.len()].map(|len| len as u8)
        } else {
            let lens = [shared, suffix.len()].map(|len| (len as u16).to_le_bytes());
            open.suffixes.extend_from_slice(lens.as_flattened());
            LONG
        };
        let last_shared = key[..shared].last().copied().unwrap_or_default();
        open.headers.push(KeyHeader { lens, last_shared });
        open.suffixes.extend_from_slice(suffix);
        self.len += 1;
        if open.suffixes.len() + size_of_val(&*open.headers) + MAX_KEY_BYTES >= CHUNK_BYTES {
            reserve_growing(&mut self.full, 1)?;
            self.full.push(Chunk {
                headers: take_exactly(&mut open.headers)?,
                suffixes: take_exactly(&mut open.suffixes)?,
            });
        }
        Ok(())
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn entries(&self) -> StoredKeys<'_> {
        StoredKeys {
            full: self.full.iter(),
            open: Some(&self.open),
            headers: [].iter(),
            suffixes: &[],
        }
    }

    /// Splits the keys into segments of these lengths, none of which may be zero.
    pub(super) fn parts(
        &self,
        lens: impl Iterator<Item = usize>,
    ) -> impl Iterator<Item = Result<SegmentKeys<'_>>> {
        let (mut entries, mut key, mut behind) = (self.entries(), Vec::new(), 0);
        lens.map(move |len| {
            let mut shared = 0;
            for entry in entries.by_ref().take(behind + 1) {
                shared = entry.shared;
                key.truncate(shared);
                reserve_growing(&mut key, entry.suffix.len())?;
                key.extend_from_slice(entry.suffix);
            }
            behind = len - 1;
            Ok(SegmentKeys {
                first: try_collect(key.iter().copied())?,
                shared,
                others: entries.clone().take(behind),
            })
        })
    }
}

/// Moves the values into a vector with no spare capacity. The old vector keeps its capacity.
fn take_exactly<T>(values: &mut Vec<T>) -> Result<Vec<T>> {
    let mut taken = with_capacity(values.len())?;
    taken.append(values);
    Ok(taken)
}

#[derive(Clone)]
pub(super) struct StoredKeys<'a> {
    full: slice::Iter<'a, Chunk>,
    open: Option<&'a Chunk>,
    headers: slice::Iter<'a, KeyHeader>,
    suffixes: &'a [u8],
}

impl<'a> Iterator for StoredKeys<'a> {
    type Item = StoredKey<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<StoredKey<'a>> {
        if self.headers.len() == 0 {
            let chunk = self.full.next().or_else(|| self.open.take())?;
            (self.headers, self.suffixes) = (chunk.headers.iter(), &chunk.suffixes);
        }
        let &KeyHeader { lens, last_shared } = self.headers.next()?;
        let (lens, onwards) = match lens {
            LONG => {
                let (&[a, b, c, d], onwards) = self.suffixes.split_first_chunk()?;
                ([[a, b], [c, d]].map(u16::from_le_bytes), onwards)
            }
            _ => (lens.map(u16::from), self.suffixes),
        };
        let suffix;
        (suffix, self.suffixes) = onwards.split_at(lens[1].into());
        Some(StoredKey {
            shared: lens[0].into(),
            last_shared,
            suffix,
        })
    }
}

impl SegmentKeys<'_> {
    /// The first key, as if it shared its first `common_len` bytes with a previous key.
    pub(super) fn first_after(&self, common_len: usize) -> StoredKey<'_> {
        StoredKey {
            shared: common_len,
            last_shared: 0,
            suffix: &self.first[common_len..],
        }
    }

    /// The length of the keys' common prefix, and the `N` greatest lengths of the longest common prefix (LCP)
    /// of two neighbouring keys, in descending order.
    pub(super) fn lcp_extremes<const N: usize>(&self) -> (usize, [usize; N]) {
        let (mut least, mut longest) = (self.first.len(), [0; N]);
        for StoredKey { shared, .. } in self.others.clone() {
            least = least.min(shared);
            if shared > longest[N - 1] {
                longest[N - 1] = shared;
                longest.sort_unstable_by(|a, b| b.cmp(a));
            }
        }
        (least, longest)
    }
}
