//! The writer's keys, front-coded: each keeps only what it does not share with the one before.

use alloc::vec::Vec;
use core::{mem, slice};

use crate::cpu::{reserve, reserve_growing};
use crate::error::Result;
use crate::range::layout::MAX_KEY_BYTES;

/// Keys lie in chunks of about this size, so that growing never copies or doubles them all.
const CHUNK_BYTES: usize = 32 << 10;
/// Copying this many bytes is quicker than branching on a suffix's length to copy fewer.
const SHORT_SUFFIX: usize = 64;

/// How many bytes a key shares with the one before, and how many more it has.
type Head = [u8; 2];
/// The head of a key for which a byte will not do. Two `u16` come before its suffix instead.
const LONG: Head = [u8::MAX; 2];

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
    suffix_len: usize,
    /// Its other bytes, and those of the keys after it in its chunk.
    onwards: &'a [u8],
}

impl<'a> Entry<'a> {
    /// The bytes that it does not share.
    #[inline(always)]
    pub(super) fn suffix(self) -> &'a [u8] {
        &self.onwards[..self.suffix_len]
    }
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
        let lens = [shared, suffix.len()];
        if shared.max(suffix.len()) < u8::MAX.into() {
            open.heads.push(lens.map(|len| len as u8));
        } else {
            open.heads.push(LONG);
            let lens = lens.map(|len| (len as u16).to_le_bytes());
            open.suffixes.extend_from_slice(lens.as_flattened());
        }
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

    pub(super) fn cursor(&self) -> Cursor<'_> {
        let mut entries = self.entries();
        Cursor {
            next: entries.next(),
            entries,
            key: [0; _],
        }
    }
}

/// Moves the values into a vector with no room to spare, and leaves the old one its room.
fn take_exactly<T>(values: &mut Vec<T>) -> Result<Vec<T>> {
    let mut taken = Vec::new();
    reserve(&mut taken, values.len())?;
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
        let (lens, onwards) = match *self.heads.next()? {
            LONG => {
                let (&[a, b, c, d], onwards) = self.suffixes.split_first_chunk()?;
                ([[a, b], [c, d]].map(u16::from_le_bytes), onwards)
            }
            head => (head.map(u16::from), self.suffixes),
        };
        let [shared, suffix_len] = lens.map(usize::from);
        self.suffixes = &onwards[suffix_len..];
        Some(Entry {
            shared,
            suffix_len,
            onwards,
        })
    }
}

/// Spells out the keys one by one.
pub(super) struct Cursor<'a> {
    entries: Entries<'a>,
    next: Option<Entry<'a>>,
    key: [u8; MAX_KEY_BYTES + SHORT_SUFFIX],
}

pub(super) struct Key<'a> {
    pub(super) bytes: &'a [u8],
    /// How many bytes it shares with the key before.
    pub(super) shared: usize,
    /// How many it shares with the closer of its two neighbours.
    pub(super) parting: usize,
}

impl Cursor<'_> {
    #[inline(always)]
    pub(super) fn next(&mut self) -> Option<Key<'_>> {
        let entry = mem::replace(&mut self.next, self.entries.next())?;
        let (shared, len) = (entry.shared, entry.shared + entry.suffix_len);
        match entry.onwards.first_chunk::<SHORT_SUFFIX>() {
            Some(bytes) if entry.suffix_len <= SHORT_SUFFIX => {
                self.key[shared..][..SHORT_SUFFIX].copy_from_slice(bytes);
            }
            _ => self.key[shared..len].copy_from_slice(entry.suffix()),
        }
        Some(Key {
            bytes: &self.key[..len],
            shared,
            parting: self.next.map_or(0, |next| next.shared).max(shared),
        })
    }

    /// How many bytes the next `count` keys all start with, and the `N` most that two neighbours
    /// among them do, the greatest first.
    pub(super) fn partings<const N: usize>(&self, count: usize) -> (usize, [usize; N]) {
        let mut least = self.next.map_or(0, |next| next.shared + next.suffix_len);
        let mut most = [0; N];
        for Entry { shared, .. } in self.entries.clone().take(count - 1) {
            least = least.min(shared);
            if shared > most[N - 1] {
                most[N - 1] = shared;
                most.sort_unstable_by(|a, b| b.cmp(a));
            }
        }
        (least, most)
    }
}
