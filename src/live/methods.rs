//! The methods that the in-memory filters share, written once.
//!
//! They are macros and not a trait so that callers import nothing, and each filter's page lists all
//! that it can do.

/// Declares a filter over items of type `T`, kept in a [`Store`](super::store::Store).
macro_rules! item_filter {
    ($(#[$attribute:meta])* $name:ident($store:ty)) => {
        $(#[$attribute])*
        pub struct $name<T: ?Sized, S = $crate::live::Xxh3> {
            pub(super) store: $store,
            pub(super) hasher: S,
            pub(super) width: $crate::live::digest::Width,
            pub(super) item: core::marker::PhantomData<fn(&T)>,
        }

        // A scope for the imports.
        const _: () = {
            use alloc::vec::Vec;
            use core::{borrow::Borrow, convert::Infallible, fmt, marker::PhantomData};
            use core::hash::{BuildHasher, Hash};
            use $crate::live::digest::{Digest, Width};
            use $crate::live::store::{Access, Store, in_batches};
            use $crate::live::{LoadOptions, Stats, Xxh3, goal::Goal, saved};
            use $crate::{AlignedBytes, Compression, Result};

            impl<T: ?Sized> $name<T> {
                /// An empty filter that holds `capacity` items at a false-positive rate of at most
                /// `rate`. A capacity of 0 is served as 1.
                ///
                /// # Errors
                ///
                /// If the rate is below [`MIN_RATE`](crate::live::MIN_RATE) or not below 1, or the
                /// filter would be larger than a block can be or than memory allows.
                pub fn new(capacity: u64, rate: f64) -> Result<Self> {
                    Self::with_hasher(capacity, rate, Xxh3::default())
                }
            }

            impl<T: ?Sized, S: BuildHasher> $name<T, S> {
                /// As [`new`](Self::new), with a hasher of the caller's choice.
                pub fn with_hasher(capacity: u64, rate: f64, hasher: S) -> Result<Self> {
                    let goal = Goal::new(capacity, rate)?;
                    let width = <$store>::width(goal, &hasher);
                    Ok(Self::from_parts(<$store>::for_goal(goal)?, hasher, width))
                }

                /// Whether the item may have been inserted. `false` is certain.
                #[inline(always)]
                pub fn contains<Q: Hash + ?Sized>(&self, item: &Q) -> bool
                where
                    T: Borrow<Q>,
                {
                    self.store.contains(Digest::of(item, &self.hasher, self.width))
                }

                /// What [`contains`](Self::contains) says of each item, in order. Their cache misses
                /// overlap, which pays on a filter larger than the cache.
                pub fn contains_each<'a, Q: Hash + ?Sized + 'a>(
                    &self,
                    items: impl IntoIterator<Item = &'a Q>,
                ) -> Vec<bool>
                where
                    T: Borrow<Q>,
                {
                    let Self { store, hasher, width, .. } = self;
                    let digests = items.into_iter().map(|item| Digest::of(item, hasher, *width));
                    let mut answers = Vec::new();
                    let Ok(()) = in_batches::<Infallible>(digests, |batch| {
                        batch.iter().for_each(|&digest| store.prefetch(digest, Access::Lookup));
                        answers.extend(batch.iter().map(|&digest| store.contains(digest)));
                        Ok(())
                    });
                    answers
                }

                /// As [`to_bytes`](Self::to_bytes), with a choice of compression.
                pub fn to_bytes_with(&self, compression: Compression) -> Result<AlignedBytes> {
                    saved::save(self.store.encode(), &self.hasher, self.width, compression)
                }

                /// As [`from_bytes`](Self::from_bytes), with a given hasher or inflate limit. For a
                /// stream or a file, get the bytes from `read_block`.
                pub fn from_bytes_with(bytes: &[u8], options: LoadOptions<S>) -> Result<Self> {
                    let (store, width) = saved::load(bytes, &options)?;
                    Ok(Self::from_parts(store, options.hasher, width))
                }

                /// As `Deserialize`, with a seeded or keyed hasher, which a serialised filter does not
                /// hold. The [module's page](crate::live#serde) has an example.
                #[cfg(feature = "serde")]
                pub fn deserialize_with<'de, D: serde::Deserializer<'de>>(
                    deserializer: D,
                    options: LoadOptions<S>,
                ) -> Result<Self, D::Error> {
                    $crate::live::serde_block::deserialize(deserializer, |bytes| {
                        Self::from_bytes_with(bytes, options)
                    })
                }
            }

            impl<T: ?Sized, S> $name<T, S> {
                /// Removes every item.
                pub fn clear(&mut self) {
                    self.store.clear();
                }

                /// The filter's size, load and rates. It reads the whole filter.
                pub fn stats(&self) -> Stats {
                    self.store.stats()
                }

                /// The filter's hasher.
                pub fn hasher(&self) -> &S {
                    &self.hasher
                }

                pub(super) fn from_parts(store: $store, hasher: S, width: Width) -> Self {
                    Self { store, hasher, width, item: PhantomData }
                }
            }

            impl<T: ?Sized, S: Clone> Clone for $name<T, S> {
                fn clone(&self) -> Self {
                    Self::from_parts(self.store.clone(), self.hasher.clone(), self.width)
                }
            }

            // The hasher is left out, since it may hold a secret key.
            impl<T: ?Sized, S> fmt::Debug for $name<T, S> {
                fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                    f.debug_tuple(stringify!($name)).field(&self.stats()).finish()
                }
            }
        };

        $crate::live::methods::persistence!(
            $name<T, S>, save [T: ?Sized, S: core::hash::BuildHasher],
            load [T: ?Sized, S: core::hash::BuildHasher + Default]
        );
    };
}

/// Files, streams and serde, for a type that has `to_bytes_with` and `from_bytes_with`.
macro_rules! persistence {
    ($filter:ty, save [$($save:tt)*], load [$($load:tt)*]) => {
        impl<$($save)*> $filter {
            /// Saves the filter as a checksummed block, compressed if that pays.
            ///
            /// # Errors
            ///
            /// If there is no memory for the block.
            pub fn to_bytes(&self) -> $crate::Result<$crate::AlignedBytes> {
                self.to_bytes_with($crate::Compression::Auto)
            }

            /// Saves the filter to a stream, flushes that, and returns the number of bytes written.
            #[cfg(feature = "std")]
            pub fn write_to(&self, stream: impl std::io::Write) -> $crate::Result<u64> {
                $crate::format::write_block(&self.to_bytes()?, stream)
            }

            /// Saves the filter to a file, and returns its size. The file is replaced atomically: after
            /// a failure or a crash it holds the old filter or the new one.
            #[cfg(feature = "std")]
            pub fn write_file(&self, path: impl AsRef<std::path::Path>) -> $crate::Result<u64> {
                $crate::file::replace_file(path, |file| self.write_to(file))
            }
        }

        impl<$($load)*> $filter {
            /// Loads a saved filter. Bytes after its block are ignored.
            ///
            /// # Errors
            ///
            /// If the block is damaged, is of another kind, was saved with another hasher or seed,
            /// or would inflate past the default limit.
            pub fn from_bytes(bytes: &[u8]) -> $crate::Result<Self> {
                Self::from_bytes_with(bytes, $crate::live::LoadOptions::default())
            }

            /// Loads a saved filter from a stream, and reads nothing after it.
            #[cfg(feature = "std")]
            pub fn read_from(stream: impl std::io::Read) -> $crate::Result<Self> {
                Self::from_bytes(&$crate::format::read_block(stream)?)
            }

            /// Loads a saved filter from a file.
            #[cfg(feature = "std")]
            pub fn read_file(path: impl AsRef<std::path::Path>) -> $crate::Result<Self> {
                Self::read_from(std::fs::File::open(path)?)
            }
        }

        /// The saved block, uncompressed so that any build can load it, as one byte string.
        #[cfg(feature = "serde")]
        impl<$($save)*> serde::Serialize for $filter {
            fn serialize<Z: serde::Serializer>(&self, serializer: Z) -> Result<Z::Ok, Z::Error> {
                let block = self.to_bytes_with($crate::Compression::Never);
                serializer.serialize_bytes(&block.map_err(serde::ser::Error::custom)?)
            }
        }

        /// As `from_bytes`. A seeded or keyed hasher needs `deserialize_with`.
        #[cfg(feature = "serde")]
        impl<'de, $($load)*> serde::Deserialize<'de> for $filter {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                $crate::live::serde_block::deserialize(deserializer, Self::from_bytes)
            }
        }
    };
}

/// `insert` and `insert_all`, documented as given. `&mut` or `&` is how they take the filter, and
/// the two types are what they return.
macro_rules! inserts {
    ($(#[$doc:meta])* $name:ident, &$($mutable:ident)? -> $answer:ty, $total:ty) => {
        impl<T: ?Sized, S: core::hash::BuildHasher> $name<T, S> {
            $(#[$doc])*
            #[inline(always)]
            pub fn insert<Q: core::hash::Hash + ?Sized>(&$($mutable)? self, item: &Q) -> $answer
            where
                T: core::borrow::Borrow<Q>,
            {
                self.store.insert($crate::live::digest::Digest::of(item, &self.hasher, self.width))
            }

            /// Inserts each item in order, with their cache misses overlapped, and counts the new
            /// ones. If an insert can fail, the first failure ends it: the items before stay, and a
            /// few after may have been taken from the iterator.
            pub fn insert_all<'a, Q: core::hash::Hash + ?Sized + 'a>(
                &$($mutable)? self,
                items: impl IntoIterator<Item = &'a Q>,
            ) -> $total
            where
                T: core::borrow::Borrow<Q>,
            {
                self.insert_batched::<Q>(items)
            }

            fn insert_batched<Q: core::hash::Hash + ?Sized>(
                &$($mutable)? self,
                items: impl IntoIterator<Item: core::borrow::Borrow<Q>>,
            ) -> $total {
                use core::borrow::Borrow;
                use $crate::live::digest::Digest;
                use $crate::live::store::{Access, Inserted, Store, in_batches};

                let Self { store, hasher, width, .. } = self;
                let digest = |item: &Q| Digest::of(item, hasher, *width);
                let mut new = 0;
                let digests = items.into_iter().map(|item| digest(item.borrow()));
                let outcome = in_batches(digests, |batch| {
                    batch.iter().for_each(|&digest| store.prefetch(digest, Access::Insert));
                    for &digest in batch {
                        new += u64::from(store.insert(digest).into_result()?);
                    }
                    Ok(())
                });
                <$answer>::total(outcome.map(|()| new))
            }
        }
    };
}

/// `Extend`, for a filter whose inserts cannot fail.
macro_rules! extend {
    ($name:ident) => {
        impl<T: core::hash::Hash, S: core::hash::BuildHasher> Extend<T> for $name<T, S> {
            fn extend<I: IntoIterator<Item = T>>(&mut self, items: I) {
                self.insert_batched::<T>(items);
            }
        }

        impl<'a, T, S> Extend<&'a T> for $name<T, S>
        where
            T: core::hash::Hash + ?Sized,
            S: core::hash::BuildHasher,
        {
            fn extend<I: IntoIterator<Item = &'a T>>(&mut self, items: I) {
                self.insert_batched::<T>(items);
            }
        }
    };
}

/// `len`, documented as given, and `is_empty`.
macro_rules! len {
    ($(#[$doc:meta])* $name:ident) => {
        impl<T: ?Sized, S> $name<T, S> {
            $(#[$doc])*
            pub fn len(&self) -> u64 {
                self.store.len()
            }

            /// Whether [`len`](Self::len) is 0.
            pub fn is_empty(&self) -> bool {
                self.len() == 0
            }
        }
    };
}

/// `remove` and `len`, for a filter that holds a multiset.
macro_rules! remove {
    ($name:ident) => {
        impl<T: ?Sized, S: core::hash::BuildHasher> $name<T, S> {
            /// Undoes one insert of the item. If the item is absent, returns `false` and changes
            /// nothing.
            ///
            /// Remove only what was inserted, and no more often. Removing a false positive takes away
            /// what belongs to other items, and they may then be reported absent.
            #[inline]
            pub fn remove<Q: core::hash::Hash + ?Sized>(&mut self, item: &Q) -> bool
            where
                T: core::borrow::Borrow<Q>,
            {
                self.store.remove($crate::live::digest::Digest::of(item, &self.hasher, self.width))
            }
        }

        $crate::live::methods::len!(
            /// The number of inserts less the number of removals.
            $name
        );
    };
}

/// `count`, for a filter that holds a multiset.
macro_rules! count {
    ($name:ident) => {
        impl<T: ?Sized, S: core::hash::BuildHasher> $name<T, S> {
            /// An estimate of how many times the item is in the filter. It is never too low, except
            /// that counters stick at 15. A cuckoo filter has none, and holds at most 8 copies.
            #[inline]
            pub fn count<Q: core::hash::Hash + ?Sized>(&self, item: &Q) -> u32
            where
                T: core::borrow::Borrow<Q>,
            {
                let digest = $crate::live::digest::Digest::of(item, &self.hasher, self.width);
                self.store.count(digest) as u32
            }
        }
    };
}

pub(super) use {count, extend, inserts, item_filter, len, persistence, remove};
