// What the tests and the comparison share.

#ifndef SSTFILTER_LEVELDB_SUPPORT_HPP
#define SSTFILTER_LEVELDB_SUPPORT_HPP

#include <leveldb/db.h>
#include <leveldb/filter_policy.h>

#include <atomic>
#include <cinttypes>
#include <cstdio>
#include <cstdlib>
#include <memory>
#include <string>

#define REQUIRE(condition)                                                       \
    do {                                                                         \
        if (!(condition)) {                                                      \
            std::fprintf(stderr, "%s:%d: %s\n", __FILE__, __LINE__, #condition); \
            std::exit(1);                                                        \
        }                                                                        \
    } while (false)

using Policy = std::unique_ptr<const leveldb::FilterPolicy>;

inline std::unique_ptr<leveldb::DB> Open(leveldb::Options options, const std::string &path) {
    leveldb::DB *db;
    options.create_if_missing = true;
    REQUIRE(leveldb::DB::Open(options, path, &db).ok());
    return std::unique_ptr<leveldb::DB>(db);
}

// One key for each number, scattered so that the key ranges of all tables overlap.
inline std::string ScatteredKey(uint64_t number) {
    char key[32];
    std::snprintf(key, sizeof key, "user:%016" PRIx64, number * UINT64_C(0x9E3779B97F4A7C15));
    return key;
}

// Wraps a policy and counts its answers. Each "may contain" makes LevelDB fetch one data block.
struct Counted final : leveldb::FilterPolicy {
    explicit Counted(const leveldb::FilterPolicy &policy) : inner(policy) {}

    const char *Name() const override { return inner.Name(); }
    void CreateFilter(const leveldb::Slice *keys, int count, std::string *filters) const override {
        inner.CreateFilter(keys, count, filters);
    }
    bool KeyMayMatch(const leveldb::Slice &key, const leveldb::Slice &filter) const override {
        const bool passes = inner.KeyMayMatch(key, filter);
        ++(passes ? passed : skipped);
        return passes;
    }

    const leveldb::FilterPolicy &inner;
    mutable std::atomic<uint64_t> passed{0}, skipped{0};
};

#endif
