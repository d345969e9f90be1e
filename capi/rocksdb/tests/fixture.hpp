// Small databases for the tests.

#ifndef SSTFILTER_ROCKSDB_FIXTURE_HPP
#define SSTFILTER_ROCKSDB_FIXTURE_HPP

#include "../support.hpp"

#include <rocksdb/merge_operator.h>
#include <rocksdb/sst_file_writer.h>

using Keys = std::vector<std::string>;

inline std::string scratch;

inline std::string FreshPath() {
    static int count = 0;
    return scratch + '/' + std::to_string(count++);
}

struct Append final : rdb::AssociativeMergeOperator {
    const char *Name() const override { return "Append"; }
    bool Merge(const rdb::Slice &, const rdb::Slice *old, const rdb::Slice &operand, std::string *merged,
               rdb::Logger *) const override {
        *merged = (old ? old->ToString() : "") + operand.ToString();
        return true;
    }
};

// Tables stay where the test puts them.
inline rdb::Options PlainOptions() {
    rdb::Options options;
    options.disable_auto_compactions = true;
    options.level_compaction_dynamic_level_bytes = false;
    options.merge_operator = std::make_shared<Append>();
    options.allow_fallocate = false;
    options.max_file_opening_threads = 1;
    return options;
}

// With so many bits, the filters of a few keys have no false positives in these tests.
inline rdb::Options FilteredOptions(std::vector<Filter> levels = {Filter::Trie(64)}) {
    rdb::Options options = PlainOptions();
    SUCCEEDS(AddCollectorFactory(&options, std::move(levels)));
    return options;
}

inline void Flush(const Database &db) { SUCCEEDS(db->Flush(rdb::FlushOptions())); }

inline void WriteTable(const Database &db, const Keys &keys) {
    for (const std::string &key : keys) SUCCEEDS(db->Put({}, key, "v"));
    Flush(db);
}

inline void CompactAll(const Database &db) {
    rdb::CompactRangeOptions options;
    options.bottommost_level_compaction = rdb::BottommostLevelCompaction::kForce;
    SUCCEEDS(db->CompactRange(options, nullptr, nullptr));
}

// Returns the keys of a forward pass, and requires that a backward pass yields the same.
inline Keys KeysOf(rdb::Iterator &&scan) {
    Keys forward, backward;
    for (scan.SeekToFirst(); scan.Valid(); scan.Next()) forward.push_back(scan.key().ToString());
    SUCCEEDS(scan.status());
    for (scan.SeekToLast(); scan.Valid(); scan.Prev()) backward.insert(backward.begin(), scan.key().ToString());
    SUCCEEDS(scan.status());
    REQUIRE(forward == backward);
    return forward;
}

// Returns the counters of one forward pass, which must yield `expected`.
inline Counters Scanning(const Database &db, const Range &range, const Keys &expected, const rdb::ReadOptions &options = {}) {
    ReaderCache cache;
    Keys keys;
    Scan scan(db.get(), options, range, cache);
    for (scan.SeekToFirst(); scan.Valid(); scan.Next()) keys.push_back(scan.key().ToString());
    SUCCEEDS(scan.status());
    REQUIRE(keys == expected && KeysOf(Scan(db.get(), options, range)) == expected);
    return cache.counters();
}

#endif
