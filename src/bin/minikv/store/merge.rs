//! Merging sorted runs of entries into one, for scans and for compaction.

use std::iter::Peekable;

use super::codec::Entry;
use super::error::Result;

/// Entries in ascending order of their keys.
pub type Run<'a> = Box<dyn Iterator<Item = Result<Entry>> + 'a>;

/// Yields each key once, with its entry from the earliest run, and ends after an error.
///
/// A tree has a handful of runs, so looking at each beats a heap.
pub struct Merge<'a>(Vec<Peekable<Run<'a>>>);

impl<'a> Merge<'a> {
    /// Takes the runs newest first.
    pub fn new(runs: impl IntoIterator<Item = Run<'a>>) -> Self {
        Self(runs.into_iter().map(Iterator::peekable).collect())
    }
}

impl Iterator for Merge<'_> {
    type Item = Result<Entry>;

    fn next(&mut self) -> Option<Self::Item> {
        // An error has no key and so sorts first: the block it stands for could hide any value.
        let heads = self.0.iter_mut().enumerate().filter_map(|(position, run)| {
            Some((run.peek()?.as_ref().ok().map(|(key, _)| key), position))
        });
        let (_, newest) = heads.min()?;
        let next = self.0[newest].next()?;
        match &next {
            Ok((key, _)) => {
                for older in &mut self.0[newest + 1..] {
                    older.next_if(|head| head.as_ref().is_ok_and(|(other, _)| other == key));
                }
            }
            Err(_) => self.0.clear(),
        }
        Some(next)
    }
}
