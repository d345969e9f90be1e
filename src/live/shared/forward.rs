//! The public methods that several filters have in common. Each one only forwards to generic code in
//! `item_set.rs`, or to the filter's own storage.
//!
//! These are macros because nothing else can give several structs the same inherent methods. With a trait,
//! every caller would need an import.

/// The `insert` and `insert_all` of a filter with one writer. The caller's doc comment ends that of `insert`.
macro_rules! forward_inserts {
    ($(#[$doc:meta])* $name:ident, infallible) => {
        forward_inserts!($(#[$doc])* $name, bool, u64, |Ok(new): Result<_, core::convert::Infallible>| new, "");
    };
    ($(#[$doc:meta])* $name:ident, fallible) => {
        forward_inserts!(
            $(#[$doc])* $name, Result<bool>, Result<u64>, core::convert::identity,
            "It stops at the first error. The earlier items stay in the filter, and a few later ones \
             may already have been taken from the iterator."
        );
    };
    ($(#[$doc:meta])* $name:ident, $one:ty, $count:ty, $unwrap:expr, $on_error:literal) => {
        impl<T: ?Sized, S: BuildHasher> $name<T, S> {
            /// Adds the item, and returns whether it was new. `true` is certain, but a new item gets
            /// `false` at the false-positive rate.
            ///
            $(#[$doc])*
            #[inline(always)]
            pub fn insert<Q: Hash + ?Sized>(&mut self, item: &Q) -> $one
            where
                T: core::borrow::Borrow<Q>,
            {
                $unwrap(self.0.set.insert(self.0.digest(item)))
            }

            /// Inserts the items in order, overlapping their cache misses, and returns how many were new.
            ///
            #[doc = $on_error]
            pub fn insert_all<'a, Q>(&mut self, items: impl IntoIterator<Item = &'a Q>) -> $count
            where
                Q: Hash + ?Sized + 'a,
                T: core::borrow::Borrow<Q>,
            {
                $unwrap(self.0.insert_all::<Q>(items))
            }
        }
    };
}

/// The methods of a struct that wraps an [`ItemSet`](super::ItemSet). The name alone gives those that
/// every filter has, and a word after it gives one optional group.
macro_rules! forward_to_item_set {
    ($name:ident, extend) => {
        impl<T: Hash, S: BuildHasher> Extend<T> for $name<T, S> {
            fn extend<I: IntoIterator<Item = T>>(&mut self, items: I) {
                let Ok(_) = self.0.insert_all::<T>(items);
            }
        }

        impl<'a, T: Hash + ?Sized, S: BuildHasher> Extend<&'a T> for $name<T, S> {
            fn extend<I: IntoIterator<Item = &'a T>>(&mut self, items: I) {
                let Ok(_) = self.0.insert_all::<T>(items);
            }
        }
    };
    ($name:ident, remove) => {
        forward_to_item_set!($name, len: "The number of inserts minus the number of removals.");

        impl<T: ?Sized, S: BuildHasher> $name<T, S> {
            /// Undoes one insert of the item. If the item is absent, this returns `false` and changes
            /// nothing.
            ///
            /// Remove only items that you inserted, and no more often than you inserted them. Removing a
            /// false positive can cause false negatives for other items.
            #[inline]
            pub fn remove<Q: Hash + ?Sized>(&mut self, item: &Q) -> bool
            where
                T: core::borrow::Borrow<Q>,
            {
                self.0.set.remove(self.0.digest(item))
            }

            /// Estimates how many copies of the item the filter holds. The estimate is never too low, unless
            /// it has reached the filter's maximum count.
            #[inline]
            pub fn count<Q: Hash + ?Sized>(&self, item: &Q) -> u32
            where
                T: core::borrow::Borrow<Q>,
            {
                self.0.set.count(self.0.digest(item)) as u32
            }
        }
    };
    ($name:ident, len: $doc:literal) => {
        impl<T: ?Sized, S> $name<T, S> {
            #[doc = $doc]
            pub fn len(&self) -> u64 {
                self.0.set.len()
            }

            /// Whether [`len`](Self::len) is 0.
            pub fn is_empty(&self) -> bool {
                self.len() == 0
            }
        }
    };
    ($name:ident) => {
        // A scope for the imports.
        const _: () = {
            use core::hash::{BuildHasher, Hash};
            use core::{borrow::Borrow, fmt};
            use $crate::live::shared::{self, DigestSet, ItemSet, LoadOptions, Stats, Xxh3};
            use $crate::{AlignedBytes, Compression, Result};

            impl<T: ?Sized> $name<T> {
                /// Creates an empty filter that holds `capacity` items at a false-positive rate of at most
                /// `rate`. A capacity of 0 is treated as 1.
                ///
                /// # Errors
                ///
                /// If the rate is below [`MIN_RATE`](crate::live::MIN_RATE) or is not below 1, if the filter
                /// would exceed the maximum size of a block, or if memory runs out.
                pub fn new(capacity: u64, rate: f64) -> Result<Self> {
                    Self::with_hasher(capacity, rate, Xxh3::default())
                }
            }

            impl<T: ?Sized, S: BuildHasher> $name<T, S> {
                /// Like [`new`](Self::new), with the given hasher.
                pub fn with_hasher(capacity: u64, rate: f64, hasher: S) -> Result<Self> {
                    ItemSet::with_hasher(capacity, rate, hasher).map(Self)
                }

                /// Whether the item may have been inserted. `false` is certain.
                #[inline(always)]
                pub fn contains<Q: Hash + ?Sized>(&self, item: &Q) -> bool
                where
                    T: Borrow<Q>,
                {
                    self.0.set.contains(self.0.digest(item))
                }

                /// The result of [`contains`](Self::contains) for each item, in order. The probes' cache
                /// misses overlap, which is faster on a filter larger than the CPU cache.
                pub fn contains_each<'a, Q: Hash + ?Sized + 'a>(
                    &self,
                    items: impl IntoIterator<Item = &'a Q>,
                ) -> alloc::vec::Vec<bool>
                where
                    T: Borrow<Q>,
                {
                    self.0.contains_each(items)
                }

                /// Like [`to_bytes`](Self::to_bytes), with a choice of compression.
                pub fn to_bytes_with(&self, compression: Compression) -> Result<AlignedBytes> {
                    self.0.save(compression)
                }

                /// Like [`from_bytes`](Self::from_bytes), with a given hasher or limit on the decompressed
                /// size. To load from a stream or a file, get the bytes from `read_block`.
                pub fn from_bytes_with(bytes: &[u8], options: LoadOptions<S>) -> Result<Self> {
                    ItemSet::load(bytes, options).map(Self)
                }

                /// Like `Deserialize`, for a filter with a seeded or keyed hasher, which its serialised form
                /// does not hold. The [module's page](crate::live#serde) has an example.
                #[cfg(feature = "serde")]
                pub fn deserialize_with<'de, D: serde::Deserializer<'de>>(
                    deserializer: D,
                    options: LoadOptions<S>,
                ) -> Result<Self, D::Error> {
                    let load = |bytes: &[u8]| Self::from_bytes_with(bytes, options);
                    shared::serde_block::deserialize(deserializer, load)
                }
            }

            impl<T: ?Sized, S> $name<T, S> {
                /// Removes every item.
                pub fn clear(&mut self) {
                    self.0.set.clear();
                }

                /// The filter's size, load and false-positive rates. This reads the whole filter.
                pub fn stats(&self) -> Stats {
                    self.0.set.stats()
                }

                /// The filter's hasher.
                pub fn hasher(&self) -> &S {
                    &self.0.hasher
                }
            }

            impl<T: ?Sized, S: Clone> Clone for $name<T, S> {
                fn clone(&self) -> Self {
                    let (set, hasher) = (self.0.set.clone(), self.0.hasher.clone());
                    Self(ItemSet::new(set, hasher, self.0.width))
                }
            }

            // The hasher is left out, since it may hold a secret key.
            impl<T: ?Sized, S> fmt::Debug for $name<T, S> {
                fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                    f.debug_tuple(stringify!($name))
                        .field(&self.stats())
                        .finish()
                }
            }

            shared::forward_to_bytes!(
                $name<T, S>, save [T: ?Sized, S: BuildHasher],
                load [T: ?Sized, S: BuildHasher + Default]
            );
        };
    };
}

/// Files, streams and serde, for a type that has `to_bytes_with` and `from_bytes_with`.
macro_rules! forward_to_bytes {
    ($filter:ty, save [$($save:tt)*], load [$($load:tt)*]) => {
        impl<$($save)*> $filter {
            /// Saves the filter as a checksummed block, which is compressed if that saves enough space.
            ///
            /// # Errors
            ///
            /// If there is no memory for the block.
            pub fn to_bytes(&self) -> $crate::Result<$crate::AlignedBytes> {
                self.to_bytes_with($crate::Compression::Auto)
            }

            /// Saves the filter to a stream, flushes the stream, and returns the number of bytes written.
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
            /// If the block is corrupt, is of another kind, was saved with another hasher or seed, or would
            /// decompress to more than the default limit.
            pub fn from_bytes(bytes: &[u8]) -> $crate::Result<Self> {
                Self::from_bytes_with(bytes, Default::default())
            }

            /// Loads a saved filter from a stream, and leaves the stream just after the block.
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

        /// Serialises the saved block as one byte string. It is uncompressed, so that a build without zstd
        /// can load it.
        #[cfg(feature = "serde")]
        impl<$($save)*> serde::Serialize for $filter {
            fn serialize<Z: serde::Serializer>(&self, serializer: Z) -> Result<Z::Ok, Z::Error> {
                let block = self.to_bytes_with($crate::Compression::Never);
                serializer.serialize_bytes(&block.map_err(serde::ser::Error::custom)?)
            }
        }

        /// Works like `from_bytes`. A seeded or keyed hasher needs `deserialize_with`.
        #[cfg(feature = "serde")]
        impl<'de, $($load)*> serde::Deserialize<'de> for $filter {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                $crate::live::shared::serde_block::deserialize(deserializer, Self::from_bytes)
            }
        }
    };
}

pub(crate) use {forward_inserts, forward_to_bytes, forward_to_item_set};
