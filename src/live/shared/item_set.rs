//! The generic part of every filter that has an item type. It hashes items, singly or in batches, and passes
//! their digests to a [`DigestSet`].

use alloc::vec::Vec;
use core::hash::{BuildHasher, Hash};
use core::{borrow::Borrow, convert::Infallible, marker::PhantomData};

use super::digest::{Digest, HashWidth, hasher_signature};
use super::digest_set::{Access, DigestSet};
use super::goal::Goal;
use super::saved::{LoadOptions, Saved};
use crate::{AlignedBytes, Compression, Error, Result, format::Frame};

/// How many items are hashed and prefetched before the first of them is probed. This is enough to keep a
/// core's queue of cache misses full.
const BATCH: usize = 16;

pub(crate) struct ItemSet<D, T: ?Sized, S> {
    pub set: D,
    pub hasher: S,
    pub width: HashWidth,
    item: PhantomData<fn(&T)>,
}

impl<D, T: ?Sized, S> ItemSet<D, T, S> {
    pub fn new(set: D, hasher: S, width: HashWidth) -> Self {
        Self {
            set,
            hasher,
            width,
            item: PhantomData,
        }
    }
}

impl<D: DigestSet, T: ?Sized, S: BuildHasher> ItemSet<D, T, S> {
    pub fn with_hasher(capacity: u64, rate: f64, hasher: S) -> Result<Self> {
        let goal = Goal::new(capacity, rate)?;
        let width = D::width(goal, &hasher);
        Ok(Self::new(D::for_goal(goal)?, hasher, width))
    }

    #[inline(always)]
    pub fn digest<Q: Hash + ?Sized>(&self, item: &Q) -> Digest {
        Digest::of(item, &self.hasher, self.width)
    }

    /// Calls `visit` with the items' digests in batches, after prefetching each batch for `access`.
    #[inline]
    pub fn visit_batches<'a, Q: Hash + ?Sized + 'a>(
        &self,
        items: impl IntoIterator<Item = &'a Q>,
        access: Access,
        mut visit: impl FnMut(&[Digest]),
    ) {
        let digests = items.into_iter().map(|item| self.digest(item));
        let Ok(()) = in_batches::<Infallible>(digests, |batch| {
            self.set.prefetch_all(batch, access);
            visit(batch);
            Ok(())
        });
    }

    pub fn contains_each<'a, Q: Hash + ?Sized + 'a>(
        &self,
        items: impl IntoIterator<Item = &'a Q>,
    ) -> Vec<bool> {
        let mut answers = Vec::new();
        self.visit_batches(items, Access::Lookup, |batch| {
            answers.extend(batch.iter().map(|&digest| self.set.contains(digest)));
        });
        answers
    }

    /// Inserts the items, and returns how many were new. It stops at the first error.
    pub fn insert_all<Q: Hash + ?Sized>(
        &mut self,
        items: impl IntoIterator<Item: Borrow<Q>>,
    ) -> Result<u64, D::InsertError> {
        let digest = |item: &Q| Digest::of(item, &self.hasher, self.width);
        let digests = items.into_iter().map(|item| digest(item.borrow()));
        let mut new = 0;
        in_batches(digests, |batch| {
            self.set.prefetch_all(batch, Access::Insert);
            for &digest in batch {
                new += u64::from(self.set.insert(digest)?);
            }
            Ok(())
        })?;
        Ok(new)
    }

    pub fn save(&self, compression: Compression) -> Result<AlignedBytes> {
        let parts = self.set.parts();
        parts.save(self.signature(), self.width, compression)
    }

    pub fn load(bytes: &[u8], options: LoadOptions<S>) -> Result<Self> {
        let frame = Frame::verified(bytes)?;
        let (found, expected) = (frame.fields.kind, D::NAME);
        if !D::KINDS.contains(&found) {
            return Err(Error::WrongKind { found, expected });
        }
        let saved = Saved::new(&frame, bytes, options.inflate_limit)?;
        if saved.signature != hasher_signature(&options.hasher) {
            return Err(Error::HasherMismatch);
        }
        let width = saved.width;
        Ok(Self::new(D::load(saved)?, options.hasher, width))
    }

    pub fn signature(&self) -> u64 {
        hasher_signature(&self.hasher)
    }
}

#[inline]
fn in_batches<E>(
    mut digests: impl Iterator<Item = Digest>,
    mut visit: impl FnMut(&[Digest]) -> Result<(), E>,
) -> Result<(), E> {
    let mut batch = [Digest::default(); BATCH];
    loop {
        let slots = batch.iter_mut().zip(&mut digests);
        let len = slots.map(|(slot, next)| *slot = next).count();
        visit(&batch[..len])?;
        if len < BATCH {
            return Ok(());
        }
    }
}
