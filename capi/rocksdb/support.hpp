// What the tests and the benchmark share.

#ifndef SSTFILTER_ROCKSDB_SUPPORT_HPP
#define SSTFILTER_ROCKSDB_SUPPORT_HPP

#include <rocksdb/filter_policy.h>
#include <rocksdb/perf_context.h>
#include <rocksdb/perf_level.h>
#include <rocksdb/slice_transform.h>
#include <rocksdb/table.h>
#include <sstfilter_rocksdb.hpp>

#include <cstdio>
#include <cstdlib>
#include <random>

namespace rdb = rocksdb;
using namespace sstfilter::rocks;

[[noreturn]] inline void Fail(const char *file, int line, const std::string &what) {
    std::fprintf(stderr, "%s:%d: %s\n", file, line, what.c_str());
    std::_Exit(1);
}

inline void RequireOk(const char *file, int line, const rdb::Status &status) {
    if (!status.ok()) Fail(file, line, status.ToString());
}

#define REQUIRE(...) ((__VA_ARGS__) ? (void)0 : Fail(__FILE__, __LINE__, #__VA_ARGS__))
#define SUCCEEDS(...) RequireOk(__FILE__, __LINE__, __VA_ARGS__)

// An open database. Its first column family is the default one.
struct Database {
    Database(const std::string &path, const rdb::Options &options, std::vector<rdb::ColumnFamilyDescriptor> others = {}) {
        rdb::DBOptions common(options);
        common.create_if_missing = common.create_missing_column_families = true;
        others.insert(others.begin(), {rdb::kDefaultColumnFamilyName, options});
#if ROCKSDB_MAJOR >= 10
        SUCCEEDS(rdb::DB::Open(common, path, others, &families, &db));
#else
        rdb::DB *opened;
        SUCCEEDS(rdb::DB::Open(common, path, others, &families, &opened));
        db.reset(opened);
#endif
    }

    ~Database() {
        for (rdb::ColumnFamilyHandle *family : families) SUCCEEDS(db->DestroyColumnFamilyHandle(family));
    }

    rdb::DB *get() const { return db.get(); }
    rdb::DB *operator->() const { return db.get(); }

    // Compacts all the tables of level 0 of the default column family into `level`.
    void CompactLevel0Into(int level, uint64_t table_bytes = UINT64_MAX) const {
        rdb::ColumnFamilyMetaData tree;
        db->GetColumnFamilyMetaData(&tree);
        std::vector<std::string> tables;
        for (const rdb::SstFileMetaData &table : tree.levels[0].files) tables.push_back(table.name);
        rdb::CompactionOptions options;
        options.output_file_size_limit = table_bytes;
        options.compression = db->GetOptions().compression;
        SUCCEEDS(db->CompactFiles(options, tables, level));
    }

    std::unique_ptr<rdb::DB> db;
    std::vector<rdb::ColumnFamilyHandle *> families;
};

// Gives a column family RocksDB's own Bloom filter of each key's first `len` bytes, at 10 bits per prefix.
inline void AddPrefixBloom(rdb::ColumnFamilyOptions *options, size_t len, rdb::BlockBasedTableOptions table = {}) {
    table.filter_policy.reset(rdb::NewBloomFilterPolicy(10));
    table.whole_key_filtering = false;
    options->table_factory.reset(rdb::NewBlockBasedTableFactory(table));
    options->prefix_extractor.reset(rdb::NewFixedPrefixTransform(len));
}

#endif
