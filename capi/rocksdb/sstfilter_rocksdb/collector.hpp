// Builds each table's filter during flushes and compactions.

#ifndef SSTFILTER_ROCKSDB_COLLECTOR_HPP
#define SSTFILTER_ROCKSDB_COLLECTOR_HPP

#include <rocksdb/options.h>
#include <rocksdb/table_properties.h>
#include <sstfilter.h>

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <exception>
#include <memory>
#include <new>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "property.hpp"

namespace sstfilter::rocks {

namespace detail {
class CollectorFactory;
}

// Chooses the filter that a table gets. An invalid argument is reported by AddCollectorFactory().
class Filter {
public:
    // The trie range filter, which answers for any range. `bits_per_key` must be from 1 to 128.
    static Filter Trie(double bits_per_key = 13) {
        sstfilter_options *made;
        sstfilter_options_new_bits_per_key(SSTFILTER_KIND_RANGE, bits_per_key, &made);
        return Filter(made, std::nullopt);
    }

    // The prefix range filter, which answers for ranges within one prefix. A key's prefix is its first `len` bytes.
    // `rate` is the false-positive rate for an absent prefix. `bound_bits`, from 0 to 64, is the maximum number of bits
    // that the filter stores for the least key under each prefix, and again for the greatest.
    static Filter FixedPrefix(uint32_t len, double rate = 0.01, std::optional<uint32_t> bound_bits = {}) {
        sstfilter_options *made;
        sstfilter_options_new_range_fixed_prefix(len, rate, &made);
        return Filter(made, bound_bits);
    }

    // Like FixedPrefix(), but a prefix ends with a key's `nth` `separator`, counting from 1.
    static Filter SeparatorPrefix(char separator, uint32_t nth, double rate = 0.01,
                                  std::optional<uint32_t> bound_bits = {}) {
        sstfilter_options *made;
        sstfilter_options_new_range_separator_prefix(static_cast<uint8_t>(separator), nth, rate, &made);
        return Filter(made, bound_bits);
    }

    // Like FixedPrefix(), but every `separator` ends a prefix, as in a path.
    static Filter EverySeparator(char separator, double rate = 0.01, std::optional<uint32_t> bound_bits = {}) {
        sstfilter_options *made;
        sstfilter_options_new_range_every_separator(static_cast<uint8_t>(separator), rate, &made);
        return Filter(made, bound_bits);
    }

    // No filter, for a level where one is not worth its memory.
    static Filter None() { return Filter(); }

    rdb::Status status() const { return error_.empty() ? rdb::Status() : rdb::Status::InvalidArgument(error_); }

private:
    friend class detail::CollectorFactory;

    Filter() = default;
    Filter(sstfilter_options *made, std::optional<uint32_t> bound_bits) : options_(made, sstfilter_options_free) {
        if (!made || (bound_bits && sstfilter_options_set_bound_bits(made, *bound_bits))) error_ = sstfilter_last_error();
    }

    std::shared_ptr<const sstfilter_options> options_;
    std::string error_;
};

namespace detail {

// Builds one table's filter. It always reports success to RocksDB: after a failure, the table has no filter.
class Collector final : public rdb::TablePropertiesCollector {
public:
    // With null options it builds no filter. Older versions of RocksDB require a collector for every table.
    Collector(const sstfilter_options *options, size_t timestamp_size) : timestamp_size_(timestamp_size) {
        sstfilter_writer *made = nullptr;
        if (options && sstfilter_writer_new(options, &made)) GiveUp(sstfilter_last_error());
        writer_.reset(made);
    }

    const char *Name() const override { return "sstfilter.RangeFilterCollector"; }

    // Tombstones and merge operands are added like any key, since skipping their table would bring older values back.
    // Range tombstones are left out: they arrive out of order, and RocksDB applies them even from a table that it
    // skips.
    rdb::Status AddUserKey(const rdb::Slice &key, const rdb::Slice &, rdb::EntryType type, rdb::SequenceNumber,
                           uint64_t) override {
        if (type == rdb::kEntryRangeDeletion) return {};
        if (!writer_) {
            if (block_) GiveUp("a key came after the filter was built");
        } else if (key.size() < timestamp_size_) {
            GiveUp("a key is shorter than a timestamp");
        } else if (sstfilter_writer_add(writer_.get(), key.data(), key.size() - timestamp_size_)) {
            GiveUp(sstfilter_last_error());
        }
        return {};
    }

    // RocksDB before 8.9 calls this twice, so the block is kept.
    rdb::Status Finish(rdb::UserCollectedProperties *properties) override {
        if (writer_) {
            sstfilter_block *built;
            if (sstfilter_writer_finish(writer_.get(), &built)) GiveUp(sstfilter_last_error());
            block_.reset(built);
            writer_.reset();
        }
        if (!block_) return {};
        try {
            // The bytes are copied first, so that a failed allocation leaves no empty property behind.
            std::string bytes(static_cast<const char *>(sstfilter_block_data(block_.get())), sstfilter_block_len(block_.get()));
            properties->insert_or_assign(PropertyName(timestamp_size_), std::move(bytes));
        } catch (...) {
            GiveUp("out of memory");
        }
        return {};
    }

    // RocksDB writes these to its LOG file.
    rdb::UserCollectedProperties GetReadableProperties() const override {
        try {
            const std::string &name = PropertyName(timestamp_size_);
            if (block_) return {{name, std::to_string(sstfilter_block_len(block_.get())) + " bytes"}};
            if (*failure_) return {{name, std::string("no filter: ") + failure_}};
        } catch (...) {
        }
        return {};
    }

private:
    void GiveUp(const char *why) noexcept {
        std::strncpy(failure_, why, sizeof failure_ - 1);
        writer_.reset();
        block_.reset();
    }

    const size_t timestamp_size_;
    std::unique_ptr<sstfilter_writer, void (*)(sstfilter_writer *)> writer_{nullptr, sstfilter_writer_free};
    std::unique_ptr<sstfilter_block, void (*)(sstfilter_block *)> block_{nullptr, sstfilter_block_free};
    char failure_[160] = {};
};

class CollectorFactory final : public rdb::TablePropertiesCollectorFactory {
public:
    // RocksDB writes this name to the OPTIONS file, where a colon would split it in two.
    static constexpr const char *kName = "sstfilter.RangeFilter";

    CollectorFactory(std::vector<Filter> levels, size_t timestamp_size)
        : levels_(std::move(levels)), timestamp_size_(timestamp_size) {}

    const char *Name() const override { return kName; }

    rdb::TablePropertiesCollector *CreateTablePropertiesCollector(Context context) override {
        // An unknown level is -1, and so counts as the deepest.
        const size_t level = std::min(static_cast<size_t>(context.level_at_creation), levels_.size() - 1);
        auto *collector = new (std::nothrow) Collector(levels_[level].options_.get(), timestamp_size_);
        // RocksDB before 9.0 does not accept a null collector, and its own next allocation would fail too.
        if (!collector && !SSTFILTER_ROCKSDB_SINCE(9, 0)) std::terminate();
        return collector;
    }

private:
    const std::vector<Filter> levels_;
    const size_t timestamp_size_;
};

}  // namespace detail

// Gives a range filter to each table that is written with `options`, replacing the choice of any earlier call.
// `levels[i]` applies to tables that are written to level i. The last element also applies to all deeper levels, and to
// SstFileWriter. A table keeps its filter when RocksDB moves it to another level.
//
// Set the comparator first. It must be BytewiseComparator() or BytewiseComparatorWithU64Ts(), or the call returns
// NotSupported. A failure leaves `options` unchanged.
[[nodiscard]] inline rdb::Status AddCollectorFactory(rdb::ColumnFamilyOptions *options, std::vector<Filter> levels) {
    if (levels.empty()) return rdb::Status::InvalidArgument("sstfilter: no level's filter was given");
    for (const Filter &filter : levels) {
        if (!filter.status().ok()) return filter.status();
    }
    if (!detail::IsBytewise(*options->comparator)) {
        return rdb::Status::NotSupported("sstfilter needs keys in bytewise order", options->comparator->Name());
    }
    auto ours = std::make_shared<detail::CollectorFactory>(std::move(levels), options->comparator->timestamp_size());
    auto &factories = options->table_properties_collector_factories;
    const auto earlier = std::find_if(factories.begin(), factories.end(), [](const auto &factory) {
        return factory && std::strcmp(factory->Name(), detail::CollectorFactory::kName) == 0;
    });
    (earlier == factories.end() ? factories.emplace_back() : *earlier) = std::move(ours);
    return {};
}

// This overload uses one filter for every level.
[[nodiscard]] inline rdb::Status AddCollectorFactory(rdb::ColumnFamilyOptions *options, const Filter &filter) {
    return AddCollectorFactory(options, std::vector<Filter>{filter});
}

}  // namespace sstfilter::rocks

#endif
