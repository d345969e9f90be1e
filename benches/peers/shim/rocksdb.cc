// RocksDB's Bloom and Ribbon filters behind a C interface, with the timed loops on this side of it.
//
// The kernels are RocksDB's own headers. The builders and readers around them are private to its
// table/block_based/filter_policy.cc, so the same steps are taken here: hashes wait in a deque, the Bloom build
// prefetches eight keys ahead, and a batch prefetches 32 keys before it tests them.
//
// Every departure favours RocksDB: no virtual call per key, no atomic count of the keys added, no block checksum,
// and memory that starts on a cache line.

#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <deque>
#include <optional>

#include "util/bloom_impl.h"
#include "util/ribbon_config.h"
#include "util/ribbon_impl.h"
#include "util/xxph3.h"

#define XXH_INLINE_ALL
#include "util/xxhash.h"

namespace {

using namespace rocksdb;

constexpr size_t kLine = 64;
constexpr size_t kTrailer = 5;  // The metadata that ends each of RocksDB's filter blocks.
constexpr size_t kBatch = 32;   // MultiGetContext::MAX_BATCH_SIZE.

size_t WholeLines(size_t bytes) { return (bytes + kLine - 1) / kLine * kLine; }

// Zeroed bytes that start on a cache line.
class Bits {
 public:
  explicit Bits(size_t len) : data_(static_cast<char*>(std::aligned_alloc(kLine, WholeLines(len)))) {
    if (data_ == nullptr) std::abort();
    std::memset(data_, 0, len);
  }
  Bits(const Bits&) = delete;
  ~Bits() { std::free(data_); }
  char* get() const { return data_; }

 private:
  char* data_;
};

// A builder does not know the key count in advance, so it keeps each hash that differs from the one before.
std::deque<uint64_t> Buffer(const uint64_t* hashes, size_t count) {
  std::deque<uint64_t> kept;
  for (size_t i = 0; i < count; ++i) {
    if (kept.empty() || kept.back() != hashes[i]) kept.push_back(hashes[i]);
  }
  return kept;
}

class Bloom {
 public:
  // A key whose cache line is being prefetched.
  struct Pending {
    uint32_t offset, bits;
  };

  Bloom(const std::deque<uint64_t>& hashes, double bits_per_key)
      : len_(WholeLines((hashes.size() * Millibits(bits_per_key) + 7999) / 8000)),
        k_(FastLocalBloomImpl::ChooseNumProbes(Millibits(bits_per_key))),
        bits_(len_ + kTrailer) {
    constexpr size_t kAhead = 8;
    Pending ring[kAhead];
    char* const data = bits_.get();
    const int k = k_;
    const auto set = [=](Pending key) { FastLocalBloomImpl::AddHashPrepared(key.bits, k, data + key.offset); };
    const size_t count = hashes.size(), primed = std::min(count, kAhead);
    auto next = hashes.begin();
    for (size_t i = 0; i < primed; ++i) ring[i] = Prepare(*next++);
    for (size_t i = primed; i < count; ++i) {
      set(ring[i % kAhead]);
      ring[i % kAhead] = Prepare(*next++);
    }
    std::for_each(ring, ring + primed, set);
  }

  size_t Bytes() const { return len_ + kTrailer; }

  bool Probe(uint64_t hash) const {
    return FastLocalBloomImpl::HashMayMatch(Lower32of64(hash), Upper32of64(hash), len_, k_, bits_.get());
  }

  Pending Prepare(uint64_t hash) const {
    Pending key{0, Upper32of64(hash)};
    FastLocalBloomImpl::PrepareHash(Lower32of64(hash), len_, bits_.get(), &key.offset);
    return key;
  }

  bool Finish(Pending key) const {
    return FastLocalBloomImpl::HashMayMatchPrepared(key.bits, k_, bits_.get() + key.offset);
  }

 private:
  static int Millibits(double bits) { return static_cast<int>(bits * 1000 + 0.5); }

  uint32_t len_;
  int k_;
  Bits bits_;
};

// The parameters of the Ribbon that RocksDB ships, "Standard128". The member names are the ones its templates ask for.
struct Standard128 {
  using Hash = uint64_t;
  using CoeffRow = Unsigned128;
  using ResultRow = uint32_t;
  using Index = uint32_t;
  using Seed = uint32_t;
  static constexpr bool kIsFilter = true, kFirstCoeffAlwaysOne = true;
  static constexpr bool kHomogeneous = false, kUseSmash = false, kAllowZeroStarts = false;
};

class Ribbon {
  using Settings = ribbon::StandardRehasherAdapter<Standard128>;
  using Solution = ribbon::SerializableInterleavedSolution<Settings>;
  using Sizing = ribbon::BandingConfigHelper1TS<ribbon::kOneIn20, Settings>;

 public:
  // A key whose segments are being prefetched.
  struct Pending {
    uint64_t hash;
    uint32_t segment, columns, start;
  };

  Ribbon(std::deque<uint64_t> hashes, double rate) {
    constexpr uint32_t kSeedMask = 255;
    const uint64_t entropy = hashes.front();
    const uint32_t slots = Solution::RoundUpNumSlots(Sizing::GetNumSlots(static_cast<uint32_t>(hashes.size())));
    ribbon::StandardBanding<Settings> banding;
    // RocksDB falls back to Bloom if all 256 seeds fail, which at one failure in 20 does not happen.
    if (!banding.ResetAndFindSeedToSolve(slots, hashes.begin(), hashes.end(), entropy & kSeedMask, kSeedMask)) {
      std::abort();
    }
    hashes.clear();
    len_ = Solution::GetBytesForOneInFpRate(slots, 1 / rate, Upper32of64(entropy));
    solution_.emplace(bits_.emplace(Bytes()).get(), len_);
    solution_->BackSubstFrom(banding);
    hasher_.SetOrdinalSeed(banding.GetOrdinalSeed());
  }

  size_t Bytes() const { return len_ + kTrailer; }

  bool Probe(uint64_t hash) const { return solution_->FilterQuery(hash, hasher_); }

  Pending Prepare(uint64_t hash) const {
    Pending key;
    ribbon::InterleavedPrepareQuery(hash, hasher_, *solution_, &key.hash, &key.segment, &key.columns, &key.start);
    return key;
  }

  bool Finish(const Pending& key) const {
    return ribbon::InterleavedFilterQuery(key.hash, key.segment, key.columns, key.start, hasher_, *solution_);
  }

 private:
  size_t len_;
  std::optional<Bits> bits_;
  std::optional<Solution> solution_;
  ribbon::StandardHasher<Settings> hasher_;
};

// The loops below match those of src/filter.rs. Each returns how many probes said "may contain".
// They are flattened, so that the probe is compiled into the loop as it is for the filters written in Rust.

template <class Filter>
[[gnu::flatten]] size_t Independent(const Filter& filter, const uint64_t* hashes, size_t count) {
  size_t hits = 0;
  for (size_t i = 0; i < count; ++i) hits += filter.Probe(hashes[i]);
  return hits;
}

template <class Filter>
[[gnu::flatten]] size_t Dependent(const Filter& filter, const uint64_t* hashes, size_t count) {
  size_t hits = 0;
  uint64_t last = 0;
  for (size_t i = 0; i < count; ++i) {
    hits += last = filter.Probe(hashes[i] ^ last);
#ifdef __x86_64__
    __builtin_ia32_lfence();
#endif
  }
  return hits;
}

template <class Filter>
[[gnu::flatten]] size_t Batched(const Filter& filter, const uint64_t* hashes, size_t count) {
  size_t hits = 0;
  typename Filter::Pending pending[kBatch];
  for (size_t at = 0; at < count; at += kBatch) {
    const size_t len = std::min(kBatch, count - at);
    for (size_t i = 0; i < len; ++i) pending[i] = filter.Prepare(hashes[at + i]);
    for (size_t i = 0; i < len; ++i) hits += filter.Finish(pending[i]);
  }
  return hits;
}

// Hashes with RocksDB's own function. The keys are absent ones, so it does not matter that the build used another.
template <class Filter>
[[gnu::flatten]] size_t FromKeys(const Filter& filter, const char* keys, size_t count, size_t key_len) {
  size_t hits = 0;
  for (size_t i = 0; i < count; ++i) hits += filter.Probe(XXPH3_64bits(keys + i * key_len, key_len));
  return hits;
}

constexpr size_t kLevels = 8;
size_t Pick(uint64_t bits, size_t choices) { return (bits >> 32) * choices >> 32; }

// Hashes with XXH3, as every other filter's lookups do. RocksDB's own function is an early version of it.
template <class Filter>
[[gnu::flatten]] size_t Lookups(const Filter* const* tables, size_t len, const char* keys, size_t key_len,
                                const uint64_t* choices, size_t count) {
  const size_t width = len / kLevels;
  size_t hits = 0, last = 0, zero = 0;
  asm("" : "+r"(zero));
  for (size_t i = 0; i < count; ++i) {
    const size_t number = i + (last & zero);
    const uint64_t hash = XXH3_64bits(keys + number * key_len, key_len);
    last = 0;
    for (size_t level = 0; level < kLevels; ++level) {
      last += tables[level * width + Pick(std::rotl(choices[number], 8 * level), width)]->Probe(hash);
    }
    hits += last;
  }
  return hits;
}

}  // namespace

// One kind's entry points. `Calls` in src/rocksdb.rs has the same layout.
template <class Filter>
struct Calls {
  using Loop = size_t (*)(const Filter&, const uint64_t*, size_t);

  Filter* (*build)(const uint64_t*, size_t, double) = [](const uint64_t* hashes, size_t count, double size) {
    return new Filter(Buffer(hashes, count), size);
  };
  void (*destroy)(Filter*) = [](Filter* filter) { delete filter; };
  size_t (*bytes)(const Filter&) = [](const Filter& filter) { return filter.Bytes(); };
  Loop independent = Independent<Filter>;
  Loop dependent = Dependent<Filter>;
  Loop batched = Batched<Filter>;
  size_t (*from_keys)(const Filter&, const char*, size_t, size_t) = FromKeys<Filter>;
  size_t (*lookups)(const Filter* const*, size_t, const char*, size_t, const uint64_t*, size_t) = Lookups<Filter>;
};

extern "C" const void* rocksdb_bloom_calls() {
  static const Calls<Bloom> calls;
  return &calls;
}

extern "C" const void* rocksdb_ribbon_calls() {
  static const Calls<Ribbon> calls;
  return &calls;
}
