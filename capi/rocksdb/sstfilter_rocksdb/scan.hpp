// The iterator that skips tables.

#ifndef SSTFILTER_ROCKSDB_SCAN_HPP
#define SSTFILTER_ROCKSDB_SCAN_HPP

#include <rocksdb/db.h>
#include <rocksdb/iterator.h>

#include <functional>
#include <memory>
#include <string>
#include <type_traits>
#include <utility>

#include "reader_cache.hpp"

namespace sstfilter::rocks {

namespace detail {

using TableFilter = std::function<bool(const rdb::TableProperties &)>;

// ReadOptions::table_filter is a function up to RocksDB 11.8, and a pointer to one after that.
inline TableFilter CopyOf(const TableFilter &field) { return field; }
inline TableFilter CopyOf(const TableFilter *field) { return field ? *field : nullptr; }
template <class Field>
void Assign(Field &field, TableFilter &filter) {
    if constexpr (std::is_pointer_v<Field>) {
        field = &filter;
    } else {
        field = filter;
    }
}

}  // namespace detail

// An iterator over one range, in either direction, that skips the tables whose filters rule the range out. It
// yields what RocksDB's own iterator would with those bounds. A seek outside the range stops at its edge.
//
// The bounds cannot change, because they decide which tables are read. Open another Scan for another range. Like any
// iterator, a Scan is used by one thread at a time, and must be destroyed before its database.
class Scan final : public rdb::Iterator {
public:
    // `options` work as in DB::NewIterator(). Of the objects that they point to, only the snapshot must outlive this
    // call. Their iterate bounds narrow `range`, and a table is read only if their `table_filter` accepts it too. The
    // scan is in total order, whatever the prefix extractor. A tailing scan skips no tables.
    Scan(rdb::DB *db, const rdb::ReadOptions &options, rdb::ColumnFamilyHandle *family, Range range,
         ReaderCache &cache = ReaderCache::Default())
        : range_(std::move(range)), cache_(cache), callers_filter_(detail::CopyOf(options.table_filter)) {
        const rdb::Comparator &comparator = *family->GetComparator();
        const bool is_bytewise = detail::IsBytewise(comparator);
        if (range_.needs_bytewise_order_ && !is_bytewise) {
            const auto why = rdb::Status::InvalidArgument("sstfilter: this range needs bytewise order", comparator.Name());
            iterator_.reset(rdb::NewErrorIterator(why));
            return;
        }
        range_.Narrow(options, comparator);
        rdb::ReadOptions own = options;
        own.total_order_seek = true;
        own.prefix_same_as_start = false;
        own.iterate_lower_bound = range_.low_ ? &(low_ = *range_.low_) : nullptr;
        own.iterate_upper_bound = range_.high_ ? &(high_ = *range_.high_) : nullptr;
        own.timestamp = timestamp_.Keep(options.timestamp);
        own.iter_start_ts = start_timestamp_.Keep(options.iter_start_ts);

        // A tailing iterator does not go on to a level's next table when a seek finds one empty.
        if (is_bytewise && !options.tailing && (range_.low_ || range_.high_)) {
            property_ = &detail::PropertyName(comparator.timestamp_size());
        }
        if (property_ || callers_filter_) detail::Assign(own.table_filter, table_filter_);
        iterator_.reset(db->NewIterator(own, family));

        // RocksDB refuses any table filter while min_tombstones_for_range_conversion is above 0.
        if (property_ && !callers_filter_ && iterator_->status().IsInvalidArgument()) {
            own.table_filter = nullptr;
            iterator_.reset(db->NewIterator(own, family));
        }
    }

    // This overload scans the default column family.
    Scan(rdb::DB *db, const rdb::ReadOptions &options, Range range, ReaderCache &cache = ReaderCache::Default())
        : Scan(db, options, db->DefaultColumnFamily(), std::move(range), cache) {}

    void SeekToFirst() override { Forward().SeekToFirst(); }
    void Seek(const rdb::Slice &target) override { Forward().Seek(target); }
    void Next() override { Forward().Next(); }
    void SeekToLast() override { Backward().SeekToLast(); }
    void SeekForPrev(const rdb::Slice &target) override { Backward().SeekForPrev(target); }
    void Prev() override { Backward().Prev(); }

    bool Valid() const override { return !callers_filter_threw_ && iterator_->Valid(); }
    rdb::Slice key() const override { return iterator_->key(); }
    rdb::Slice value() const override { return iterator_->value(); }
    const rdb::WideColumns &columns() const override { return iterator_->columns(); }
    rdb::Slice timestamp() const override { return iterator_->timestamp(); }
    rdb::Status GetProperty(std::string name, std::string *value) override { return iterator_->GetProperty(name, value); }

    // Once the caller's `table_filter` has thrown an exception, this always returns Aborted.
    rdb::Status status() const override {
        return callers_filter_threw_ ? rdb::Status::Aborted("table_filter threw an exception") : iterator_->status();
    }

    rdb::Status Refresh() override { return Forward().Refresh(); }
#if SSTFILTER_ROCKSDB_SINCE(9, 0)
    rdb::Status Refresh(const rdb::Snapshot *snapshot) override { return Forward().Refresh(snapshot); }
#else
    using rdb::Iterator::Refresh;
#endif
#if SSTFILTER_ROCKSDB_SINCE(9, 8)
    bool PrepareValue() override { return iterator_->PrepareValue(); }
#endif

private:
    // A copy of an optional slice.
    class KeptSlice {
    public:
        const rdb::Slice *Keep(const rdb::Slice *given) {
            return given ? &(slice_ = bytes_.assign(given->data(), given->size())) : nullptr;
        }

    private:
        std::string bytes_;
        rdb::Slice slice_;
    };

    // In a backward scan, RocksDB moves from a skipped table to the previous one in the level without checking the
    // lower bound, so it could visit every table of the level. Reading one table after this many skips ends that walk.
    static constexpr unsigned kMostSkipsBackward = 4;

    rdb::Iterator &Forward() {
        is_backward_ = false;
        return *iterator_;
    }

    rdb::Iterator &Backward() {
        is_backward_ = true;
        skips_in_a_row_ = 0;
        return *iterator_;
    }

    bool MustRead(const rdb::TableProperties &table) noexcept {
        try {
            if (callers_filter_ && !callers_filter_(table)) return false;
        } catch (...) {
            callers_filter_threw_ = true;
            return true;
        }
        const bool may_skip = property_ && !(is_backward_ && skips_in_a_row_ == kMostSkipsBackward);
        const bool skips = may_skip && cache_.RulesOut(table, *property_, range_);
        skips_in_a_row_ = skips ? skips_in_a_row_ + 1 : 0;
        return !skips;
    }

    Range range_;
    ReaderCache &cache_;
    const detail::TableFilter callers_filter_;
    detail::TableFilter table_filter_ = [this](const rdb::TableProperties &table) { return MustRead(table); };
    rdb::Slice low_, high_;
    KeptSlice timestamp_, start_timestamp_;
    // Null if the filters cannot serve this scan.
    const std::string *property_ = nullptr;
    unsigned skips_in_a_row_ = 0;
    bool is_backward_ = false, callers_filter_threw_ = false;
    // It points to the fields above, so it comes last and is destroyed first.
    std::unique_ptr<rdb::Iterator> iterator_;
};

}  // namespace sstfilter::rocks

#endif
