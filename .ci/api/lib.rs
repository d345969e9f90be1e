//! A client that names every released public item, and so compiles only while that API is kept.
//! This file holds release 1. Add a module at each release, and never change one to fit the library.
//!
//! Generic items are named with just the bounds that the release asks for, so a new bound fails too.
#![no_std]
#![allow(dead_code, reason = "this is compiled and never run")]

extern crate alloc;
#[cfg(feature = "std")]
extern crate std;

use alloc::{string::String, vec::Vec};
use core::fmt::{Debug, Display};
use core::hash::{BuildHasher, Hash, Hasher};
use core::ops::{Add, Deref, Range};
use core::panic::{RefUnwindSafe, UnwindSafe};
use core::{borrow::Borrow, error, iter::Sum};
use sstfilter::live::{
    self, AtomicBloomFilter, BloomFilter, CountingFilter, CuckooFilter, DLeftFilter, Growth,
    Layout, LoadOptions, MemtableFilter, ScalableFilter, Shape, Stats, Xxh3, Xxh3Hasher, textbook,
};
use sstfilter::{
    AlignedBytes, Backend, BlockKind, Compression, Contents, Counters, Damage, Demand, Error,
    FilterReader, FilterWriter, Info, KeyHash, Kind, MAGIC, Options, Outcome, Partition,
    PartitionIndex, PartitionedReader, Plan, PrefixExtractor, PrefixRule, ReadOptions, Result,
    Snapshot, Unsupported, identify, inspect, limits, may_contain_each, probe_trusted,
    share_budget,
};
#[cfg(feature = "std")]
use std::{fs::File, io, path::Path};

/// Coerces each of a type's functions to a pointer.
macro_rules! methods {
    ($ty:ty: $($name:ident $(<$generic:ty>)? ($($arg:ty),*) $(-> $out:ty)?;)+) => {
        $(let _: fn($($arg),*) $(-> $out)? = <$ty>::$name $(::<$generic>)?;)+
    };
}

/// Requires that the types on the left meet the bounds on the right.
macro_rules! impls {
    ($($($ty:ty),+: [$($bounds:tt)+];)+) => {$({
        fn check<X: $($bounds)+>() {}
        $(check::<$ty>();)+
    })+};
}

/// Names the fields of a struct or variant, with their exact types.
macro_rules! fields {
    ($ty:ty: $($path:path { $($name:ident: $field:ty),+ })+) => {$(
        let _ = |value: $ty| match Some(value) {
            Some($path { $($name,)+ .. }) => { $(let _: [*const $field; 1] = [&raw const $name];)+ }
            _ => unreachable!(),
        };
    )+};
}

/// Names an enum's variants in order, since a client may cast them to integers.
macro_rules! variants {
    ($($ty:ident: $($name:ident)+;)+) => {$(const {
        let mut next = 0;
        $(next += 1; assert!($ty::$name as usize == next - 1);)+
    })+};
}

trait Shared: Send + Sync + Unpin {}
impl<X: Send + Sync + Unpin> Shared for X {}

/// All the auto traits.
trait Auto: Shared + UnwindSafe + RefUnwindSafe {}
impl<X: Shared + UnwindSafe + RefUnwindSafe> Auto for X {}

fn constants() {
    use limits::{DEFAULT_INFLATE_LIMIT, MAX_BITS_PER_KEY, MAX_BLOCK_BYTES, MIN_BITS_PER_KEY};
    const _: [f64; 2] = [limits::MIN_RATE, live::MIN_RATE];
    const _: [f64; 2] = [MIN_BITS_PER_KEY, MAX_BITS_PER_KEY];
    const _: [u64; 3] = [limits::MAX_KEYS, MAX_BLOCK_BYTES, DEFAULT_INFLATE_LIMIT];
    const _: [usize; 2] = [limits::MAX_PARTITION_KEYS, limits::MAX_RULE_NAME_BYTES];
    const _: (u8, u32, [u8; 4], &[Kind]) = (limits::MAX_K, live::MAX_K, MAGIC, Kind::ALL);
    const _: (Xxh3, u64) = (Xxh3::with_seed(0), KeyHash::from_u64(0).to_u64());
    const _: () = assert!(size_of::<KeyHash>() == 8 && align_of::<KeyHash>() == align_of::<u64>());
}

fn data() {
    variants! {
        Backend: Portable Avx2 Avx512 Neon;
        BlockKind: Bloom Ribbon Partitioned PartitionIndex ClassicBloom SlicedBloom Scalable Counting DLeft Cuckoo;
        Contents: KeysAndPrefixes PrefixesOnly;
        Kind: Bloom Ribbon;
        Layout: Classic Sliced;
        Outcome: Avoided TruePositive FalsePositive;
    }
    #[cfg(feature = "zstd")]
    variants! { Compression: Auto Always Never; }
    let _ = [Compression::Auto, Compression::Never];
    fields! { Demand: Demand { keys: u64, vain_probes: f64 } }
    fields! { Info: Info {
        version: u32, kind: BlockKind, k: u32, m: u64, keys: u64, bytes: u64, bits_per_key: f64, fill: f64,
        expected_rate: f64, checksum: u32, compressed: bool, whole_keys: bool, prefix_rule: Option<String>,
        partitions: Option<u64>, partition_kind: Option<Kind>
    } }
    fields! { Plan: Plan { kind: Kind, keys: u64, k: u32, m: u64, bytes: u64, bits_per_key: f64, expected_rate: f64 } }
    fields! { Snapshot: Snapshot {
        probes: u64, reads_avoided: u64, true_positives: u64, false_positives: u64, observed_rate: f64, expected_rate: f64
    } }
    fields! { Stats: Stats {
        kind: BlockKind, items: u64, capacity: u64, capacity_used: f64, m: u64, k: u32, fill: f64, target_rate: f64,
        current_rate: f64, distinct_items: u64, memory_bytes: u64, layers: Vec<Stats>
    } }
}

fn errors<T, E>() {
    use {self::Unsupported as U, Damage as D, Error::*};
    let _: fn(Result<T>) -> core::result::Result<T, Error> = |same| same;
    let _: fn(Result<T, E>) -> core::result::Result<T, E> = |same| same;
    let _: [Error; 5] = [NotABlock, KeysLost, BuildCheckFailed, HasherMismatch, Full];
    let _: [D; 3] = [D::HeaderChecksum, D::PayloadChecksum, D::Compression];
    let _: [U; 2] = [U::Flags, U::ZstdDisabled];
    methods! { Error: Damaged(D) -> Error; Unsupported(U) -> Error; }
    methods! { D: Field(&'static str) -> D; Partition(usize) -> D; }
    methods! { U: Version(u8) -> U; Kind(u8) -> U; Hash(u8) -> U; Compression(u8) -> U; PrefixRule(u8) -> U; }
    fields! { Error:
        InvalidOption { name: &'static str, value: String, expected: &'static str }
        Truncated { needed: u64, found: u64 }
        WrongKind { found: BlockKind, expected: &'static str }
        TooLarge { what: &'static str, size: u64, limit: u64 }
        OutOfMemory { bytes: u64 }
        KeysOutOfOrder { position: u64 }
        Incompatible { what: &'static str }
    }
}

fn traits<'a, Any, C: Clone, D: Debug, Z: Default>(_: Partition<'a>) {
    impls! {
        Backend, BlockKind, Compression, Contents, KeyHash, Kind, Layout, Outcome: [Auto + Copy + Debug + Eq + Hash];
        Demand, Growth, Plan, Shape, Snapshot: [Auto + Copy + Debug + PartialEq];
        Info, Stats: [Auto + Clone + Debug + PartialEq];
        Damage, Unsupported: [Auto + Copy + Eq + error::Error];
        Error: [Shared + error::Error];
        FilterWriter, Options, PartitionIndex, PrefixRule, ReadOptions: [Shared + Clone + Debug];
        Partition<'a>: [Shared + Copy + Debug];
        Counters, MemtableFilter: [Auto + Debug];
        Compression, Growth, Layout, LoadOptions<Z>, ReadOptions, Snapshot: [Default];
        Backend, BlockKind, Kind, PrefixRule, Snapshot, Stats: [Display];
        FilterReader<Any>, PartitionedReader<Any>, LoadOptions<D>: [Debug];
        FilterReader<C>, LoadOptions<C>: [Clone];
        AlignedBytes: [Auto + Clone + Debug + Eq + Deref<Target = [u8]> + AsRef<[u8]>];
        Vec<u8>: [From<AlignedBytes>];
        BlockKind: [From<Kind>];
        KeyHash: [Ord];
        Snapshot: [Add<Output = Snapshot> + Sum];
        Xxh3: [Auto + Copy + Debug + Default + Eq + BuildHasher<Hasher = Xxh3Hasher>];
        Xxh3Hasher: [Auto + Clone + Debug + Hasher];
    }
    #[cfg(feature = "serde")]
    impls! {
        BlockKind, Info, Kind, MemtableFilter, Plan, Snapshot, Stats: [serde::Serialize];
        MemtableFilter: [serde::de::DeserializeOwned];
    }
}

/// A generic type has each auto trait if its parameter has that one. A filter's item type plays no part.
macro_rules! auto_traits {
    ($($bound:ident: $($ty:ty),*;)+) => {$(const _: () = {
        fn check<T: ?Sized, P: $bound>() {
            impls! {
                AtomicBloomFilter<T, P>, BloomFilter<T, P>, CountingFilter<T, P>, CuckooFilter<T, P>,
                DLeftFilter<T, P>, ScalableFilter<T, P>, LoadOptions<P> $(, $ty)*: [$bound];
            }
        }
    };)+};
}
auto_traits! {
    Send: FilterReader<P>, PartitionedReader<P>;
    Sync: FilterReader<P>, PartitionedReader<P>;
    Unpin: FilterReader<P>, PartitionedReader<P>;
    UnwindSafe: ;
    RefUnwindSafe: ;
}

/// A client's own rule needs these methods and no others.
struct Rule;
impl PrefixExtractor for Rule {
    fn name(&self) -> &str {
        ""
    }
    fn key_prefix_len(&self, _: &[u8]) -> Option<usize> {
        None
    }
    fn scan_prefix_len(&self, _: &[u8]) -> Option<usize> {
        None
    }
}

fn building<K: AsRef<[u8]>, I: IntoIterator<Item = KeyHash>, X: PrefixExtractor + 'static>() {
    type W = FilterWriter;
    methods! { W:
        new(Options) -> W; add(&mut W, K); add_hash(&mut W, KeyHash); add_hashes(&mut W, I);
        finish(&mut W) -> Result<AlignedBytes>;
    }
    let _ = <W as Extend<K>>::extend::<Vec<K>>;
    type O = Options;
    methods! { O:
        false_positive_rate(Kind, f64) -> Result<O>; bits_per_key(Kind, f64) -> Result<O>;
        with_capacity(O, u64) -> Result<O>; with_compression(O, Compression) -> O; with_build_check(O) -> O;
        with_prefixes(O, PrefixRule, Contents) -> O; with_backend(O, Backend) -> Result<O>;
        kind(&O) -> Kind; prefix_rule(&O) -> Option<&PrefixRule>; plan(&O, u64) -> Result<Plan>;
    }
    methods! { PrefixRule:
        fixed(u32) -> Result<PrefixRule>; separator(u8, u32) -> Result<PrefixRule>; custom(X) -> Result<PrefixRule>;
    }
    impls! { &dyn PrefixExtractor, X: [Send + Sync]; }
    methods! { KeyHash: of(K) -> KeyHash; from_u64(u64) -> KeyHash; to_u64(KeyHash) -> u64; }
    methods! { AlignedBytes: copy_of(&[u8]) -> Result<AlignedBytes>; }
    methods! { Demand: new(u64, f64) -> Demand; }
    type Shares = Vec<Option<Options>>;
    let _: fn(Kind, &[Demand], u64) -> Result<Shares> = share_budget;
}

fn reading<Any, B: AsRef<[u8]>, K: AsRef<[u8]>>() {
    use {FilterReader as R, PartitionIndex as I, PartitionedReader as P, ReadOptions as O};
    methods! { R<B>:
        new(B) -> Result<R<B>>; trusted(B) -> Result<R<B>>; with_options(B, &O) -> Result<R<B>>;
        may_contain(&R<B>, K) -> bool; may_contain_hash(&R<B>, KeyHash) -> bool; may_contain_prefix(&R<B>, K) -> bool;
        may_contain_hashes(&R<B>, &[KeyHash], &mut [bool]); may_contain_keys(&R<B>, &[K], &mut [bool]);
        prefetch(&R<B>, KeyHash); info(&R<B>) -> Info;
    }
    methods! { R<Any>:
        kind(&R<Any>) -> Kind; block_len(&R<Any>) -> u64; backend(&R<Any>) -> Backend; get_ref(&R<Any>) -> &Any;
    }
    methods! { P<B>:
        new(B) -> Result<P<B>>; with_options(B, &O) -> Result<P<B>>; verify(&P<B>) -> Result<()>;
        may_contain(&P<B>, K) -> bool; may_contain_prefix(&P<B>, K) -> bool; info(&P<B>) -> Result<Info>;
    }
    methods! { P<Any>: index(&P<Any>) -> &I; get_ref(&P<Any>) -> &Any; }
    methods! { I:
        new(B) -> Result<I>; with_options(B, &O) -> Result<I>;
        partition_for_key(&I, K) -> Partition<'_>; partition_for_prefix(&I, K) -> Partition<'_>;
    }
    methods! { Partition<'_>:
        number(&Partition<'static>) -> usize; range(&Partition<'static>) -> Range<u64>;
        open<B>(&Partition<'static>, B) -> Result<R<B>>;
    }
    methods! { O:
        new() -> O; trusted(O) -> O; with_inflate_limit(O, u64) -> O; with_prefix_rule(O, PrefixRule) -> O;
        with_backend(O, Backend) -> Result<O>;
    }
    methods! { Backend: best() -> Backend; }
    methods! { Counters: new(f64) -> Counters; record(&Counters, Outcome); snapshot(&Counters) -> Snapshot; }
    let _: fn(&[u8], KeyHash) -> Result<bool> = probe_trusted;
    let _: fn(&[u8]) -> Result<BlockKind> = identify;
    let _: fn(&[u8], &O) -> Result<Info> = inspect;
}

/// These return types have no names, and let their auto traits show through.
fn iterators<'a, Any, B: AsRef<[u8]> + 'a>(
    index: &'a PartitionIndex,
    readers: impl IntoIterator<Item = &'a FilterReader<B>, IntoIter: Clone>,
    any: &PartitionedReader<Any>,
    shared: &PartitionedReader<&[u8]>,
    slice: &[FilterReader<&[u8]>],
    hash: KeyHash,
) {
    fn yields<T>(_: impl Iterator<Item = T>) {}
    fn is_shared(_: impl Shared) {}
    fn is_auto(_: impl Auto) {}
    let _: &dyn ExactSizeIterator<Item = Partition<'a>> = &index.partitions();
    yields::<bool>(may_contain_each::<B>(hash, readers));
    yields::<usize>(any.damaged());
    yields::<Backend>(Backend::available());
    is_shared((index.partitions(), shared.damaged()));
    is_shared(may_contain_each(hash, slice));
    is_auto(Backend::available());
}

#[cfg(feature = "std")]
fn files<P: AsRef<Path>, R: io::Read, W: io::Write, K: AsRef<[u8]>, T, E: From<io::Error>>(
    path: P,
    write: impl FnOnce(&mut File) -> Result<T, E>,
) {
    use MemtableFilter as M;
    use sstfilter::{
        PartitionedExtent as Extent, PartitionedWriter as Parts, read_block, replace_file,
    };
    let _: Result<T, E> = replace_file::<T, E>(path, write);
    let _: fn(R) -> Result<AlignedBytes> = read_block;
    methods! { Error: Io(io::Error) -> Error; from(io::Error) -> Error; }
    methods! { FilterReader<AlignedBytes>: read_file(P) -> Result<FilterReader<AlignedBytes>>; }
    methods! { FilterWriter:
        write_to(&mut FilterWriter, W) -> Result<u64>; write_file(&mut FilterWriter, P) -> Result<u64>;
    }
    methods! { Parts<W>:
        new(W, Options) -> Result<Parts<W>>; with_partition_keys(W, Options, usize) -> Result<Parts<W>>;
        add(&mut Parts<W>, K) -> Result<()>; finish(Parts<W>) -> Result<Extent>;
    }
    methods! { M:
        write_to(&M, W) -> Result<u64>; write_file(&M, P) -> Result<u64>;
        read_from(R) -> Result<M>; read_file(P) -> Result<M>;
    }
    fields! { Extent: Extent { len: u64, index: Range<u64> } }
    impls! { Extent: [Auto + Clone + Debug + Eq]; Parts<T>: [Debug]; }
    fn auto<A: Send, B: Sync, C: Unpin>() {
        impls! { Parts<A>: [Send]; Parts<B>: [Sync]; Parts<C>: [Unpin]; }
    }
}

#[cfg(feature = "mmap")]
fn mapping() {
    use sstfilter::Mapping;
    let _: unsafe fn(&File) -> Result<Mapping> = Mapping::file;
    let _: unsafe fn(&File, Range<u64>) -> Result<Mapping> = Mapping::range;
    methods! { Mapping: without_read_ahead(Mapping) -> Mapping; }
    impls! { Mapping: [Auto + Debug + Deref<Target = [u8]> + AsRef<[u8]>]; }
}

fn in_memory<Any, K: AsRef<[u8]>, H: BuildHasher>() {
    use {LoadOptions as L, MemtableFilter as M};
    methods! { M:
        new(u64, f64) -> Result<M>; insert(&M, K) -> bool; insert_hash(&M, KeyHash) -> bool; contains(&M, K) -> bool;
        contains_hash(&M, KeyHash) -> bool; clear(&mut M); stats(&M) -> Stats; to_bytes(&M) -> Result<AlignedBytes>;
        to_bytes_with(&M, Compression) -> Result<AlignedBytes>;
        from_bytes(&[u8]) -> Result<M>; from_bytes_with(&[u8], L) -> Result<M>;
    }
    let _ = <M as Extend<K>>::extend::<Vec<K>>;
    methods! { L: new() -> L<Xxh3>; }
    methods! { L<Any>: with_hasher<H>(L<Any>, H) -> L<H>; with_inflate_limit(L<Any>, u64) -> L<Any>; }
    methods! { Xxh3: with_seed(u64) -> Xxh3; }
    methods! { Growth: new(u32, f64) -> Result<Growth>; }
    methods! { Shape:
        for_rate(Layout, u64, f64) -> Result<Shape>; half_full(Layout, u64, u32) -> Result<Shape>;
        exact(Layout, u64, u32) -> Result<Shape>; layout(&Shape) -> Layout; m(&Shape) -> u64; k(&Shape) -> u32;
        expected_rate(&Shape, u64) -> f64;
    }
    let _: fn(u64, f64) -> Result<u64> = textbook::bits;
    let _: fn(u64, u64) -> u32 = textbook::hashes;
    let _: fn(u64, u32, u64) -> f64 = textbook::rate;
}

/// What all the generic filters have, and then the statements in braces.
/// There `F` is the filter, `S` a hasher, `Any` any type, and `Q` a borrowed form of the item `T`.
macro_rules! filters {
    ($($filter:ident($($mut:ident)?) -> $one:ty, $all:ty { $($own:tt)* })+) => {$(const _: () = {
        use $filter as F;
        fn check<'a, T, Q, S, Any, I>()
        where
            T: ?Sized + Borrow<Q>, Q: ?Sized + Hash + 'a, S: BuildHasher, I: IntoIterator<Item = &'a Q>,
        {
            methods! { F<T>: new(u64, f64) -> Result<F<T, Xxh3>>; }
            methods! { F<T, Any>: clear(&mut F<T, Any>); stats(&F<T, Any>) -> Stats; hasher(&F<T, Any>) -> &Any; }
            methods! { F<T, S>:
                with_hasher(u64, f64, S) -> Result<F<T, S>>;
                insert<Q>(&$($mut)? F<T, S>, &Q) -> $one; insert_all<Q>(&$($mut)? F<T, S>, I) -> $all;
                contains<Q>(&F<T, S>, &Q) -> bool; contains_each<Q>(&F<T, S>, I) -> Vec<bool>;
                to_bytes(&F<T, S>) -> Result<AlignedBytes>; to_bytes_with(&F<T, S>, Compression) -> Result<AlignedBytes>;
                from_bytes_with(&[u8], LoadOptions<S>) -> Result<F<T, S>>;
            }
            impls! { F<T, Any>: [Debug]; }
            #[cfg(feature = "serde")]
            impls! { F<T, S>: [serde::Serialize]; }
            $($own)*
        }
        fn copies<T: ?Sized, Z: BuildHasher + Default, C: Clone>() {
            methods! { F<T, Z>: from_bytes(&[u8]) -> Result<F<T, Z>>; }
            impls! { F<T, C>: [Clone]; }
            #[cfg(feature = "serde")]
            impls! { F<T, Z>: [serde::de::DeserializeOwned]; }
        }
        #[cfg(feature = "std")]
        fn files<T: ?Sized, S: BuildHasher, Z: BuildHasher + Default, P: AsRef<Path>, R: io::Read, W: io::Write>() {
            methods! { F<T, S>: write_to(&F<T, S>, W) -> Result<u64>; write_file(&F<T, S>, P) -> Result<u64>; }
            methods! { F<T, Z>: read_from(R) -> Result<F<T, Z>>; read_file(P) -> Result<F<T, Z>>; }
        }
    };)+};
}
filters! {
    AtomicBloomFilter() -> bool, u64 {
        methods! { F<T, S>: with_shape(Shape, S) -> Result<F<T, S>>; shape(&F<T, S>) -> Shape; }
        methods! { F<T, Any>: from(BloomFilter<T, Any>) -> F<T, Any>; }
    }
    BloomFilter(mut) -> bool, u64 {
        methods! { F<T, S>:
            with_shape(Shape, S) -> Result<F<T, S>>; shape(&F<T, S>) -> Shape;
            union_with(&mut F<T, S>, &F<T, S>) -> Result<()>; intersect_with(&mut F<T, S>, &F<T, S>) -> Result<()>;
        }
        methods! { F<T, Any>:
            len(&F<T, Any>) -> u64; is_empty(&F<T, Any>) -> bool; from(AtomicBloomFilter<T, Any>) -> F<T, Any>;
        }
    }
    CountingFilter(mut) -> bool, u64 {
        methods! { F<T, S>: remove<Q>(&mut F<T, S>, &Q) -> bool; count<Q>(&F<T, S>, &Q) -> u32; }
        methods! { F<T, Any>: len(&F<T, Any>) -> u64; is_empty(&F<T, Any>) -> bool; }
    }
    CuckooFilter(mut) -> Result<bool>, Result<u64> {
        methods! { F<T, S>: remove<Q>(&mut F<T, S>, &Q) -> bool; }
        methods! { F<T, Any>: len(&F<T, Any>) -> u64; is_empty(&F<T, Any>) -> bool; }
    }
    DLeftFilter(mut) -> Result<bool>, Result<u64> {
        methods! { F<T, S>: remove<Q>(&mut F<T, S>, &Q) -> bool; count<Q>(&F<T, S>, &Q) -> u32; }
        methods! { F<T, Any>: len(&F<T, Any>) -> u64; is_empty(&F<T, Any>) -> bool; }
    }
    ScalableFilter(mut) -> Result<bool>, Result<u64> {
        methods! { F<T, S>: with_growth(u64, f64, Growth, S) -> Result<F<T, S>>; }
        methods! { F<T, Any>: len(&F<T, Any>) -> u64; is_empty(&F<T, Any>) -> bool; }
    }
}

fn extending<'a, T: Hash, U: Hash + ?Sized + 'a, S: BuildHasher>() {
    fn extends<F: Extend<Item>, Item>() {}
    extends::<AtomicBloomFilter<T, S>, T>();
    extends::<AtomicBloomFilter<U, S>, &'a U>();
    extends::<BloomFilter<T, S>, T>();
    extends::<BloomFilter<U, S>, &'a U>();
    extends::<CountingFilter<T, S>, T>();
    extends::<CountingFilter<U, S>, &'a U>();
}

// Last, since a module sees only the macros that come before it.
mod release_2;
mod release_3;
