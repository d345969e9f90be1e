// What writing and reading must agree on: which tables can have a filter, and where it is stored.

#ifndef SSTFILTER_ROCKSDB_PROPERTY_HPP
#define SSTFILTER_ROCKSDB_PROPERTY_HPP

#include <rocksdb/comparator.h>
#include <rocksdb/version.h>

#include <array>
#include <cstring>
#include <string>

#define SSTFILTER_ROCKSDB_SINCE(major, minor) (ROCKSDB_MAJOR * 100 + ROCKSDB_MINOR >= (major) * 100 + (minor))

namespace sstfilter::rocks {

namespace rdb = ::ROCKSDB_NAMESPACE;

namespace detail {

// RocksDB promises that a comparator's name changes whenever its order does.
inline bool IsBytewise(const rdb::Comparator &comparator) {
    const char *const name = comparator.timestamp_size() ? "leveldb.BytewiseComparator.u64ts" : "leveldb.BytewiseComparator";
    return std::strcmp(comparator.Name(), name) == 0;
}

// Returns the name of the property that holds a table's filter. The name records whether a timestamp was stripped from
// each key, so that a scan never probes a filter that was built the other way. Tables store these names, so they must
// never change.
inline const std::string &PropertyName(size_t timestamp_size) {
    // They are never freed, since RocksDB's threads may outlive static objects.
    static const auto *const names = new std::array<std::string, 2>{"sstfilter.range", "sstfilter.range.u64ts"};
    return (*names)[timestamp_size != 0];
}

}  // namespace detail

}  // namespace sstfilter::rocks

#endif
