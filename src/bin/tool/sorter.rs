//! Sorting a file's keys in memory, for a filter that needs them in order.
//!
//! The keys lie back to back in one buffer, and only small entries move. Comparing through that buffer
//! would miss the cache at every step, so an entry holds a few bytes of its key. Keys that tie on those
//! are sorted again by their next few.

use anyhow::Result;

use crate::common::input::KeyFile;

/// How many bytes of its key an entry holds. The entry's eighth byte says how many of them are used.
const HEAD_BYTES: usize = 7;

/// A tie of at most this many keys fits in the CPU's cache, so it is sorted by comparing whole keys.
const FEW_KEYS: usize = 32;

/// Keys in any order. Each takes its own bytes and 20 more.
pub struct Sorter {
    /// Each key's length as a `u32`, and then its bytes.
    text: Vec<u8>,
    entries: Vec<Entry>,
}

#[derive(Clone, Copy)]
struct Entry {
    head: Head,
    /// Where the key's length is in the text.
    start: usize,
}

impl Entry {
    fn key(self, text: &[u8]) -> &[u8] {
        let (len, rest) = text[self.start..]
            .split_first_chunk()
            .expect("a length stands before each key");
        &rest[..u32::from_ne_bytes(*len) as usize]
    }
}

/// The start of some bytes, as a number that sorts as they do.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Head(u64);

impl Head {
    fn of(bytes: &[u8]) -> Self {
        let (mut head, len) = ([0; HEAD_BYTES + 1], bytes.len().min(HEAD_BYTES));
        head[..len].copy_from_slice(&bytes[..len]);
        // This puts a key before the same key with zeros added.
        head[HEAD_BYTES] = len as u8;
        Self(u64::from_be_bytes(head))
    }

    /// Whether more bytes may follow.
    fn is_full(self) -> bool {
        usize::from(self.0 as u8) == HEAD_BYTES
    }
}

impl Sorter {
    pub fn read(keys: &mut KeyFile) -> Result<Self> {
        let (mut text, mut entries) = (Vec::new(), Vec::new());
        while let Some(key) = keys.next_key()? {
            let len = u32::try_from(key.len()).expect("a line of a key file is far shorter");
            entries.push(Entry {
                head: Head::default(),
                start: text.len(),
            });
            text.extend_from_slice(&len.to_ne_bytes());
            text.extend_from_slice(key);
        }
        Ok(Self { text, entries })
    }

    /// Puts the keys in the order of their bytes. Repeats stay.
    pub fn sort(&mut self) {
        let text = &self.text;
        // Runs of entries, each with the number of bytes that its keys are known to share.
        let mut unsorted = vec![(&mut self.entries[..], 0)];
        while let Some((run, shared)) = unsorted.pop() {
            let rest = |entry: &Entry| &entry.key(text)[shared..];
            for entry in &mut *run {
                entry.head = Head::of(rest(entry));
            }
            run.sort_unstable_by_key(|entry| entry.head);
            let ties = run.chunk_by_mut(|a, b| a.head == b.head);
            for tie in ties.filter(|tie| tie[0].head.is_full()) {
                if tie.len() <= FEW_KEYS {
                    tie.sort_unstable_by_key(rest);
                } else {
                    unsorted.push((tie, shared + HEAD_BYTES));
                }
            }
        }
    }

    /// The least key from `low` on, once the keys are sorted.
    pub fn first_from(&self, low: &[u8]) -> Option<&[u8]> {
        let before = self
            .entries
            .partition_point(|entry| entry.key(&self.text) < low);
        Some(self.entries.get(before)?.key(&self.text))
    }

    pub fn keys(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        self.entries.iter().map(|entry| entry.key(&self.text))
    }
}
