//! Merging sorted runs of entries into one, for scans and for compaction.

use std::iter;

use super::codec::Entry;
use super::error::Result;

/// Entries in ascending order of their keys.
pub type Run<'a> = Box<dyn Iterator<Item = Result<Entry>> + 'a>;

/// Yields each key once, with its entry from the earliest run, and ends after an error. Takes the runs
/// newest first.
///
/// A tree has a handful of runs, so looking at each beats a heap.
pub fn merge<'a>(runs: impl Iterator<Item = Run<'a>>) -> impl Iterator<Item = Result<Entry>> {
    let mut runs: Vec<_> = runs.map(Iterator::peekable).collect();
    iter::from_fn(move || {
        // An error has no key, so it sorts first. That is needed, because the unreadable block could hold
        // any key.
        let heads = runs.iter_mut().enumerate().filter_map(|(position, run)| {
            Some((run.peek()?.as_ref().ok().map(|(key, _)| key), position))
        });
        let (_, newest) = heads.min()?;
        let next = runs[newest].next()?;
        match &next {
            Ok((key, _)) => {
                for older in &mut runs[newest + 1..] {
                    older.next_if(|head| head.as_ref().is_ok_and(|(other, _)| other == key));
                }
            }
            Err(_) => runs.clear(),
        }
        Some(next)
    })
}
