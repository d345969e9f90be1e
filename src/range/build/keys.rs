//! The writer's keys, front-coded: each keeps only what it does not share with the one before.

use alloc::vec::Vec;
use core::iter::Take;
use core::slice;

use crate::cpu::{reserve_growing, try_collect, with_capacity};
use crate::error::Result;
use crate::range::layout::MAX_KEY_BYTES;

/// Keys lie in chunks of about this size, so that growing never copies or doubles them all.
const CHUNK_BYTES: usize = 32 << 10;

#[derive(Clone, Copy)]
struct Head {
    /// How many bytes the key shares with the one before, and how many more it has.
    lens: [u8; 2],
    /// The last that it shares, so that its symbols' contexts are known without spelling it out.
    last_shared: u8,
}

/// The lengths of a key for which a byte will not do. Two `u16` come before its suffix instead.
const LONG: [u8; 2] = [u8::MAX; 2];

#[derive(Clone, Default)]
struct Chunk {
    heads: Vec<Head>,
    suffixes: Vec<u8>,
}

/// Distinct keys in order, each cut to [`MAX_KEY_BYTES`].
#[derive(Clone, Default)]
pub(in crate::range) struct Keys {
    full: Vec<Chunk>,
    open: Chunk,
    len: usize,
}

/// A key as it is stored.
#[derive(Clone, Copy)]
pub(super) struct Entry<'a> {
    /// How many bytes it shares with the key before.
    pub(super) shared: usize,
    /// The last of those, if there are any.
    pub(super) last_shared: u8,
    pub(super) suffix: &'a [u8],
}

/// Some keys in a row.
pub(super) struct Part<'a> {
    pub(super) first: Vec<u8>,
    /// How many bytes the first shares with the key before.
    pub(super) shared: usize,
    pub(super) others: Take<Entries<'a>>,
}

impl Keys {
    /// Adds a key that is greater than the last, and starts with `shared` of its bytes.
    #[inline]
    pub(in crate::range) fn push(&mut self, key: &[u8], shared: usize) -> Result<()> {
        if shared >= MAX_KEY_BYTES {
            return Ok(());
        }
        let suffix = &key[shared..key.len().min(MAX_KEY_BYTES)];
        let open = &mut self.open;
        reserve_growing(&mut open.heads, 1)?;
        reserve_growing(&mut open.suffixes, 2 * size_of::<u16>() + suffix.len())?;
        let lens = if shared.max(suffix.len()) < u8::MAX.into() {
            [shared, suffix.len()].map(|len| len as u8)
        } else {
            let lens = [shared, suffix.len()].map(|len| (len as u16).to_le_bytes());
            open.suffixes.extend_from_slice(lens.as_flattened());
            LONG
        };
        let last_shared = key[..shared].last().copied().unwrap_or_default();
        open.heads.push(Head { lens, last_shared });
        open.suffixes.extend_from_slice(suffix);
        self.len += 1;
        if open.suffixes.len() + size_of_val(&*open.heads) + MAX_KEY_BYTES >= CHUNK_BYTES {
            reserve_growing(&mut self.full, 1)?;
            self.full.push(Chunk {
                heads: take_exactly(&mut open.heads)?,
                suffixes: take_exactly(&mut open.suffixes)?,
            });
        }
        Ok(())
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn entries(&self) -> Entries<'_> {
        Entries {
            full: self.full.iter(),
            open: Some(&self.open),
            heads: [].iter(),
            suffixes: &[],
        }
    }

    /// The keys in parts of these lengths, none of which is zero.
    pub(super) fn parts(
        &self,
        lens: impl Iterator<Item = usize>,
    ) -> impl Iterator<Item = Result<Part<'_>>> {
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
            Ok(Part {
                first: try_collect(key.iter().copied())?,
                shared,
                others: entries.clone().take(behind),
            })
        })
    }
}

/// Moves the values into a vector with no room to spare, and leaves the old one its room.
fn take_exactly<T>(values: &mut Vec<T>) -> Result<Vec<T>> {
    let mut taken = with_capacity(values.len())?;
    taken.append(values);
    Ok(taken)
}

#[derive(Clone)]
pub(super) struct Entries<'a> {
    full: slice::Iter<'a, Chunk>,
    open: Option<&'a Chunk>,
    heads: slice::Iter<'a, Head>,
    suffixes: &'a [u8],
}

impl<'a> Iterator for Entries<'a> {
    type Item = Entry<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<Entry<'a>> {
        if self.heads.len() == 0 {
            let chunk = self.full.next().or_else(|| self.open.take())?;
            (self.heads, self.suffixes) = (chunk.heads.iter(), &chunk.suffixes);
        }
        let &Head { lens, last_shared } = self.heads.next()?;
        let (lens, onwards) = match lens {
            LONG => {
                let (&[a, b, c, d], onwards) = self.suffixes.split_first_chunk()?;
                ([[a, b], [c, d]].map(u16::from_le_bytes), onwards)
            }
            _ => (lens.map(u16::from), self.suffixes),
        };
        let suffix;
        (suffix, self.suffixes) = onwards.split_at(lens[1].into());
        Some(Entry {
            shared: lens[0].into(),
            last_shared,
            suffix,
        })
    }
}

impl Part<'_> {
    /// The first key, as if it shared its first `stem` bytes with the one before.
    pub(super) fn first_after(&self, stem: usize) -> Entry<'_> {
        Entry {
            shared: stem,
            last_shared: 0,
            suffix: &self.first[stem..],
        }
    }

    /// How many bytes its keys all start with, and the `N` most that two neighbours among them do,
    /// the greatest first.
    pub(super) fn partings<const N: usize>(&self) -> (usize, [usize; N]) {
        let (mut least, mut most) = (self.first.len(), [0; N]);
        for Entry { shared, .. } in self.others.clone() {
            least = least.min(shared);
            if shared > most[N - 1] {
                most[N - 1] = shared;
                most.sort_unstable_by(|a, b| b.cmp(a));
            }
        }
        (least, most)
    }
}
