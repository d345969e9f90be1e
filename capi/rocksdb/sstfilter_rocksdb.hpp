// sstfilter's range filters in RocksDB 7.8 or later, through its public headers. Link with -lsstfilter -lrocksdb.
//
//     sstfilter::rocks::AddCollectorFactory(&options, sstfilter::rocks::Filter::Trie());
//     ...
//     sstfilter::rocks::Scan scan(db, read_options, sstfilter::rocks::Range::Between(low, high));
//     for (scan.SeekToFirst(); scan.Valid(); scan.Next()) use(scan.key(), scan.value());
//
// A collector builds each table's filter, and stores it among the table's properties. A Scan probes it from
// ReadOptions::table_filter, so that RocksDB skips the tables that hold no key of the scan's range.
// Include only this header, since the files under sstfilter_rocksdb/ may be reorganised.

#ifndef SSTFILTER_ROCKSDB_HPP
#define SSTFILTER_ROCKSDB_HPP

#include "sstfilter_rocksdb/collector.hpp"
#include "sstfilter_rocksdb/scan.hpp"

#endif
