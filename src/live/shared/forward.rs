//! The signatures and docs of the methods that are alike in all filters. Each only forwards, to
//! generic code in `item_set.rs` or to the filter's own storage.
//!
//! Only a macro can give several structs the same inherent methods. A trait would need an import.

/// For a struct that wraps an [`ItemSet`](super::ItemSet).
macro_rules! forward_to_item_set {
    ($name:ident, with removal) => {
        forward_to_item_set!($name);

        impl<T: ?Sized, S: BuildHasher> $name<T, S> {
            /// Undoes one insert of the item. If it is absent, returns `false` and changes nothing. Remove
            /// only what was inserted, and no more often: removing a false positive can lose other items.
            #[inline]
            pub fn remove<Q: Hash + ?Sized>(&mut self, item: &Q) -> bool
            where
                T: Borrow<Q>,
            {
                self.0.set.remove(self.0.digest(item))
            }

            /// Estimates the copies of the item. It is never too low, up to the most that this filter counts.
            #[inline]
            pub fn count<Q: Hash + ?Sized>(&self, item: &Q) -> u32
            where
                T: Borrow<Q>,
            {
                self.0.set.count(self.0.digest(item)) as u32
            }
        }

        impl<T: ?Sized, S> $name<T, S> {
            /// The number of inserts less the number of removals.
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

                /// What [`contains`](Self::contains) says of each item, in order. Their cache misses
                /// overlap, which pays on a filter larger than the cache.
                pub fn contains_each<'a, Q: Hash + ?Sized + 'a>(
                    &self,
                    items: impl IntoIterator<Item = &'a Q>,
                ) -> alloc::vec::Vec<bool>
                where
                    T: Borrow<Q>,
                {
                    self.0.contains_each(items)
                }

                /// As [`to_bytes`](Self::to_bytes), with a choice of compression.
                pub fn to_bytes_with(&self, compression: Compression) -> Result<AlignedBytes> {
                    self.0.save(compression)
                }

                /// As [`from_bytes`](Self::from_bytes), with a given hasher or inflate limit. For a
                /// stream or a file, get the bytes from `read_block`.
                pub fn from_bytes_with(bytes: &[u8], options: LoadOptions<S>) -> Result<Self> {
                    ItemSet::load(bytes, options).map(Self)
                }

                /// As `Deserialize`, with a seeded or keyed hasher, which a serialised filter does not
                /// hold. The [module's page](crate::live#serde) has an example.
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

                /// The filter's size, load and rates. It reads the whole filter.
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
                Self::from_bytes_with(bytes, Default::default())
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
                $crate::live::shared::serde_block::deserialize(deserializer, Self::from_bytes)
            }
        }
    };
}

pub(crate) use {forward_to_bytes, forward_to_item_set};
