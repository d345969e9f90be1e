//! Every public item that release 2 added, those on the types of release 1 included.

use core::ops::{Bound, RangeFrom, RangeFull, RangeInclusive, RangeTo, RangeToInclusive};
use core::str::FromStr;
use sstfilter::{
    AnyReader, CompactOptions, HashKind, HashedKey, Hashing, KeyRange, RangeOptions, RangeReader,
    RangeWriter, probe_compact,
};

use super::*;

fn data() {
    variants! {
        BlockKind: Bloom Ribbon Partitioned PartitionIndex ClassicBloom SlicedBloom Scalable Counting DLeft Cuckoo Tile Range;
        HashKind: Xxh3 Hasher Keyed Caller;
        Kind: Bloom Ribbon Tile;
    }
    let _: (Hashing, Unsupported) = (Hashing::Xxh3, Unsupported::Compressed);
    methods! { Hashing: Caller(u64) -> Hashing; }
    fields! { Info: Info { hash: HashKind } }
    fields! { Error: Error::WrongHash { recorded: HashKind, given: HashKind } }
}

fn traits<'a, Any, C: Clone>(_: Partition<'a>) {
    impls! {
        HashKind: [Auto + Copy + Debug + Display + Eq + Hash];
        CompactOptions, HashedKey<'a>: [Auto + Copy + Debug];
        Hashing, RangeOptions, RangeWriter: [Auto + Clone + Debug];
        FilterWriter, Options, Partition<'a>, PartitionIndex, PrefixRule, ReadOptions: [Auto];
        Hashing: [Default];
        AnyReader<Any>, RangeReader<Any>: [Debug];
        MemtableFilter, RangeReader<C>: [Clone];
        Kind, PrefixRule: [FromStr<Err = Error>];
        PrefixRule: [Eq];
    }
    #[cfg(feature = "serde")]
    impls! { HashKind: [serde::Serialize]; }
}

auto_traits! {
    Send: AnyReader<P>, RangeReader<P>;
    Sync: AnyReader<P>, RangeReader<P>;
    Unpin: AnyReader<P>, RangeReader<P>;
    UnwindSafe: AnyReader<P>, RangeReader<P>, FilterReader<P>, PartitionedReader<P>;
    RefUnwindSafe: AnyReader<P>, RangeReader<P>, FilterReader<P>, PartitionedReader<P>;
}

fn hashing<'a, K: AsRef<[u8]> + ?Sized + 'a>() {
    methods! { Hashing: for_bare_hashes(&Hashing) -> Hashing; of_key(&Hashing, &[u8]) -> Option<KeyHash>; }
    methods! { HashedKey<'a>: new(&'a K, &Hashing) -> HashedKey<'a>; }
    let _: for<'short> fn(HashedKey<'static>, &'short ()) -> HashedKey<'short> = |key, _| key;
}

#[cfg(feature = "keyed")]
fn keyed() {
    use sstfilter::Secret;
    methods! { Secret: new([u8; 16]) -> Secret; }
    methods! { Hashing: Keyed(Secret) -> Hashing; }
    impls! { Secret: [Auto + Clone + Debug]; }
}

fn building<'a>(_: &'a [u8]) {
    use {FilterWriter as W, Options as O};
    methods! { W: keys(&W) -> u64; estimated_len(&W) -> u64; finish_with(&mut W, &O) -> Result<AlignedBytes>; }
    methods! { O: with_hashing(O, Hashing) -> O; hashing(&O) -> &Hashing; estimated_len(&O, u64) -> u64; }
    methods! { PrefixRule:
        of_key(&PrefixRule, &'a [u8]) -> Option<&'a [u8]>; of_scan(&PrefixRule, &'a [u8]) -> Option<&'a [u8]>;
    }
}

fn reading<Any, B: AsRef<[u8]>, K: AsRef<[u8]>>() {
    use {AnyReader as A, FilterReader as R, PartitionIndex as I, PartitionedReader as P};
    methods! { A<B>:
        new(B) -> Result<A<B>>; with_options(B, &ReadOptions) -> Result<A<B>>;
        may_contain(&A<B>, K) -> bool; may_contain_hashed(&A<B>, &HashedKey<'_>) -> bool;
        may_contain_hash(&A<B>, KeyHash) -> bool; may_contain_prefix(&A<B>, K) -> bool;
        may_contain_hashes(&A<B>, &[KeyHash], &mut [bool]); may_contain_keys(&A<B>, &[K], &mut [bool]);
        prefetch(&A<B>, &HashedKey<'_>); stored_len(&A<B>) -> u64; info(&A<B>) -> Result<Info>;
    }
    methods! { A<Any>:
        kind(&A<Any>) -> Kind; keys(&A<Any>) -> u64; prefix_rule(&A<Any>) -> Option<&PrefixRule>;
        get_ref(&A<Any>) -> &Any; as_partitioned(&A<Any>) -> Option<&P<Any>>;
    }
    methods! { R<B>: may_contain_hashed(&R<B>, &HashedKey<'_>) -> bool; }
    methods! { R<Any>: keys(&R<Any>) -> u64; prefix_rule(&R<Any>) -> Option<&PrefixRule>; }
    methods! { P<B>: may_contain_hashed(&P<B>, &HashedKey<'_>) -> bool; }
    methods! { P<Any>: keys(&P<Any>) -> u64; prefix_rule(&P<Any>) -> Option<&PrefixRule>; }
    methods! { I: kind(&I) -> Kind; keys(&I) -> u64; prefix_rule(&I) -> Option<&PrefixRule>; }
    methods! { ReadOptions: with_hashing(ReadOptions, Hashing) -> ReadOptions; }
}

/// These unnamed return types now let every auto trait show through.
fn iterators(
    index: &PartitionIndex,
    shared: &PartitionedReader<&[u8]>,
    slice: &[FilterReader<&[u8]>],
    hash: KeyHash,
) {
    fn is_auto(_: impl Auto) {}
    is_auto((index.partitions(), shared.damaged()));
    is_auto(may_contain_each(hash, slice));
}

/// A client's own range needs this method and no others.
struct Scan;
impl KeyRange for Scan {
    fn bounds(&self) -> (Bound<&[u8]>, Bound<&[u8]>) {
        (Bound::Unbounded, Bound::Unbounded)
    }
}

fn ranges<Any, B: AsRef<[u8]>, K: AsRef<[u8]>, G: KeyRange, U: KeyRange + ?Sized>() {
    use {RangeOptions as O, RangeReader as R, RangeWriter as W};
    methods! { O: bits_per_key(f64) -> Result<O>; estimated_len(&O, u64) -> u64; }
    methods! { W:
        new(O) -> W; add(&mut W, K) -> Result<()>; keys(&W) -> u64; estimated_len(&W) -> u64;
        finish(W) -> Result<AlignedBytes>;
    }
    methods! { R<B>:
        new(B) -> Result<R<B>>; trusted(B) -> Result<R<B>>; with_options(B, &ReadOptions) -> Result<R<B>>;
        may_contain_range(&R<B>, G) -> bool; may_contain_prefix(&R<B>, K) -> bool; may_contain(&R<B>, K) -> bool;
        info(&R<B>) -> Info;
    }
    methods! { R<Any>: keys(&R<Any>) -> u64; block_len(&R<Any>) -> u64; get_ref(&R<Any>) -> &Any; }
    type Ends<'a> = (Bound<&'a [u8]>, Bound<&'a [u8]>);
    methods! { U: bounds(&U) -> Ends<'_>; }
    impls! {
        Range<K>, RangeFrom<K>, RangeFull, RangeInclusive<K>, RangeTo<K>, RangeToInclusive<K>: [KeyRange];
        (Bound<K>, Bound<K>), &U, &dyn KeyRange: [KeyRange];
    }
}

fn compact<K: AsRef<[u8]>, I: IntoIterator<Item = K>>() {
    use CompactOptions as O;
    methods! { O:
        false_positive_rate(f64) -> Result<O>; bits_per_key(f64) -> Result<O>; expected_rate(&O, u64) -> f64;
        build(&O, I) -> Result<Vec<u8>>;
    }
    let _: fn(&[u8], K) -> bool = probe_compact;
}

#[cfg(feature = "std")]
fn files<P: AsRef<Path>, W: io::Write>() {
    use sstfilter::{PartitionedWriter as Parts, Replacement as R};
    methods! { R: new(P) -> io::Result<R>; file(&mut R) -> &mut File; scratch_path(&R) -> &Path; commit(R) -> io::Result<()>; }
    methods! { RangeReader<AlignedBytes>: read_file(P) -> Result<RangeReader<AlignedBytes>>; }
    methods! { RangeWriter: write_to(RangeWriter, W) -> Result<u64>; write_file(RangeWriter, P) -> Result<u64>; }
    methods! { Parts<W>: keys(&Parts<W>) -> u64; estimated_len(&Parts<W>) -> u64; }
    impls! { R: [Auto + Debug]; io::Error: [From<Error>]; }
    fn auto<A: UnwindSafe, B: RefUnwindSafe>() {
        impls! { Parts<A>: [UnwindSafe]; Parts<B>: [RefUnwindSafe]; }
    }
}

#[cfg(feature = "std")]
fn huge_pages() {
    use sstfilter::{HugePages, set_huge_pages};
    variants! { HugePages: Advise LeaveToSystem; }
    impls! { HugePages: [Auto + Copy + Debug + Eq + Hash]; }
    let _: fn(HugePages) = set_huge_pages;
}

fn in_memory<T: ?Sized + Borrow<Q>, Q: ?Sized + Hash, S: BuildHasher>() {
    methods! { CuckooFilter<T, S>: count<Q>(&CuckooFilter<T, S>, &Q) -> u32; }
}

#[cfg(feature = "serde")]
fn deserializing<'de, T: ?Sized, S: BuildHasher, D: serde::Deserializer<'de>>() {
    macro_rules! each {
        ($($filter:ident)+) => {$(
            methods! { $filter<T, S>: deserialize_with<D>(D, LoadOptions<S>) -> Result<$filter<T, S>, D::Error>; }
        )+};
    }
    each! { AtomicBloomFilter BloomFilter CountingFilter CuckooFilter DLeftFilter ScalableFilter }
}
