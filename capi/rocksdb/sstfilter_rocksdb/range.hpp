// A scan's key range, and how a filter is probed for it.

#ifndef SSTFILTER_ROCKSDB_RANGE_HPP
#define SSTFILTER_ROCKSDB_RANGE_HPP

#include <rocksdb/options.h>
#include <sstfilter.h>

#include <cstdint>
#include <optional>
#include <string>
#include <utility>

#include "property.hpp"

namespace sstfilter::rocks {

// The keys that a scan covers. It owns copies of its bounds, which never include a timestamp.
class Range {
public:
    static Range All() { return Range(); }
    static Range From(const rdb::Slice &low) { return Range(low.ToString(), std::nullopt); }
    static Range Before(const rdb::Slice &high) { return Range(std::nullopt, high.ToString()); }
    // The keys from `low`, inclusive, to `high`, exclusive. The range is empty unless `low` comes before `high`.
    static Range Between(const rdb::Slice &low, const rdb::Slice &high) { return Range(low.ToString(), high.ToString()); }

    // Prefix(), After() and Through() compute a bound from a key's bytes. If the comparator is not bytewise, a scan of
    // such a range has the status InvalidArgument.

    // The keys that start with `prefix`.
    static Range Prefix(const rdb::Slice &prefix) {
        Range range = From(prefix);
        range.needs_bytewise_order_ = true;
        const size_t last = range.low_->find_last_not_of('\xFF');
        if (last != std::string::npos) {
            range.high_.emplace(prefix.data(), last + 1);
            range.high_->back() = static_cast<char>(static_cast<uint8_t>(prefix[last]) + 1);
        }
        return range;
    }

    // The part of this range that comes after `key`: Range::Prefix(log).After(last_seen).
    [[nodiscard]] Range After(const rdb::Slice &key) const {
        Range range = *this;
        range.needs_bytewise_order_ = true;
        if (!low_ || key.compare(*low_) >= 0) {
            range.low_ = key.ToString() + '\0';
            range.low_is_successor_ = true;
        }
        return range;
    }

    // The part of this range up to and including `key`.
    [[nodiscard]] Range Through(const rdb::Slice &key) const {
        Range range = *this;
        range.needs_bytewise_order_ = true;
        if (!high_ || key.compare(*high_) < 0) range.high_ = key.ToString() + '\0';
        return range;
    }

private:
    friend class ReaderCache;
    friend class Scan;

    Range() = default;
    Range(std::optional<std::string> low, std::optional<std::string> high) : low_(std::move(low)), high_(std::move(high)) {}

    // Intersects the range with the caller's iterate bounds. RocksDB's behaviour is undefined for a range that ends
    // before it starts, so such a range is made empty.
    void Narrow(const rdb::ReadOptions &options, const rdb::Comparator &comparator) {
        const auto is_less = [&](const rdb::Slice &a, const rdb::Slice &b) {
            return comparator.CompareWithoutTimestamp(a, false, b, false) < 0;
        };
        const rdb::Slice *const low = options.iterate_lower_bound, *const high = options.iterate_upper_bound;
        if (low && (!low_ || is_less(*low_, *low))) {
            low_ = low->ToString();
            low_is_successor_ = false;
        }
        if (high && (!high_ || is_less(*high, *high_))) high_ = high->ToString();
        if (low_ && high_ && is_less(*high_, *low_)) high_ = low_;
    }

    // A probe that fails returns a negative status, so it rules nothing out.
    bool IsRuledOutBy(const sstfilter_reader *reader) const {
        const rdb::Slice low = low_ ? rdb::Slice(*low_) : rdb::Slice(), high = high_ ? rdb::Slice(*high_) : rdb::Slice();
        return sstfilter_reader_may_contain_between(
                   reader, low.data(), low.size() - low_is_successor_,
                   low_is_successor_ ? SSTFILTER_LOW_END_EXCLUDED : SSTFILTER_LOW_END_INCLUDED, high.data(), high.size(),
                   high_ ? SSTFILTER_HIGH_END_EXCLUDED : SSTFILTER_HIGH_END_UNBOUNDED) == 0;
    }

    // As in RocksDB, the lower bound is inclusive and the upper bound is exclusive.
    std::optional<std::string> low_, high_;
    // Whether `low_` is a key with a zero byte added, which stands for "just after that key".
    bool low_is_successor_ = false;
    bool needs_bytewise_order_ = false;
};

}  // namespace sstfilter::rocks

#endif
