// sstfilter's range filters in RocksDB 7.8 or later, through its public headers. Link with -lsstfilter -lrocksdb.
//
//     sstfilter::rocks::AddCollectorFactory(&options, sstfilter::rocks::Filter::Trie());
//     ...
//     sstfilter::rocks::Scan scan(db, read_options, sstfilter::rocks::Range::Between(low, high));
//     for (scan.SeekToFirst(); scan.Valid(); scan.Next()) use(scan.key(), scan.value());
//
// A collector builds each table's filter, and stores it among the table's properties. A Scan probes it from
// ReadOptions::table_filter, so that RocksDB skips the tables that hold no key of the scan's range.

#ifndef SSTFILTER_ROCKSDB_HPP
#define SSTFILTER_ROCKSDB_HPP

#include <rocksdb/comparator.h>
#include <rocksdb/db.h>
#include <rocksdb/iterator.h>
#include <rocksdb/options.h>
#include <rocksdb/table_properties.h>
#include <rocksdb/version.h>
#include <sstfilter.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cstring>
#include <exception>
#include <functional>
#include <iterator>
#include <list>
#include <memory>
#include <mutex>
#include <new>
#include <optional>
#include <string>
#include <type_traits>
#include <unordered_map>
#include <utility>
#include <vector>

#define SSTFILTER_ROCKSDB_SINCE(major, minor) (ROCKSDB_MAJOR * 100 + ROCKSDB_MINOR >= (major) * 100 + (minor))

namespace sstfilter::rocks {

namespace rdb = ::ROCKSDB_NAMESPACE;

namespace detail {
class CollectorFactory;
}

// Writing

// Which filter a table gets. A bad number is reported by AddCollectorFactory().
class Filter {
public:
    // The trie filter, for any range. It takes from 1 to 128 bits per key.
    static Filter Trie(double bits_per_key = 13) {
        sstfilter_options *made;
        sstfilter_options_new_bits_per_key(SSTFILTER_KIND_RANGE, bits_per_key, &made);
        return Filter(made, std::nullopt);
    }

    // The prefix range filter, for ranges within one prefix, which is a key's first `len` bytes. `rate` is the
    // false-positive rate for an absent prefix. `bound_bits`, from 0 to 64, is the most bits that it keeps of the
    // least and of the greatest key under each prefix.
    static Filter FixedPrefix(uint32_t len, double rate = 0.01, std::optional<uint32_t> bound_bits = {}) {
        sstfilter_options *made;
        sstfilter_options_new_range_fixed_prefix(len, rate, &made);
        return Filter(made, bound_bits);
    }

    // The same, where a prefix ends with a key's `nth` `separator`, counting from 1.
    static Filter SeparatorPrefix(char separator, uint32_t nth, double rate = 0.01,
                                  std::optional<uint32_t> bound_bits = {}) {
        sstfilter_options *made;
        sstfilter_options_new_range_separator_prefix(static_cast<uint8_t>(separator), nth, rate, &made);
        return Filter(made, bound_bits);
    }

    // The same, where every `separator` ends a prefix, as in a path.
    static Filter EverySeparator(char separator, double rate = 0.01, std::optional<uint32_t> bound_bits = {}) {
        sstfilter_options *made;
        sstfilter_options_new_range_every_separator(static_cast<uint8_t>(separator), rate, &made);
        return Filter(made, bound_bits);
    }

    // No filter, for a level where one does not pay.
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

// RocksDB promises that a comparator's name changes whenever its order does.
inline bool IsBytewise(const rdb::Comparator &comparator) {
    const char *const name = comparator.timestamp_size() ? "leveldb.BytewiseComparator.u64ts" : "leveldb.BytewiseComparator";
    return std::strcmp(comparator.Name(), name) == 0;
}

// The property that holds a table's filter. Its name says whether a timestamp was cut off each key, so that a scan
// never probes a filter that was built under another assumption. Tables store these names: they never change.
inline const std::string &PropertyName(size_t timestamp_size) {
    // They are never freed, since RocksDB's threads may outlive static objects.
    static const auto *const names = new std::array<std::string, 2>{"sstfilter.range", "sstfilter.range.u64ts"};
    return (*names)[timestamp_size != 0];
}

// Builds one table's filter. Whatever goes wrong, it reports success, and the table has no filter.
class Collector final : public rdb::TablePropertiesCollector {
public:
    // Null options build nothing. Older versions of RocksDB do not let a factory decline.
    Collector(const sstfilter_options *options, size_t timestamp_size) : timestamp_size_(timestamp_size) {
        sstfilter_writer *made = nullptr;
        if (options && sstfilter_writer_new(options, &made)) GiveUp(sstfilter_last_error());
        writer_.reset(made);
    }

    const char *Name() const override { return "sstfilter.RangeFilterCollector"; }

    // Tombstones and merge operands are added as any key is, since skipping them would bring older values back.
    // Range tombstones come out of order, and RocksDB applies them even from a table that it skips.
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
            // Copied first, so that a failure leaves no empty property behind.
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
    // It goes into the OPTIONS file, where a colon would split it in two.
    static constexpr const char *kName = "sstfilter.RangeFilter";

    CollectorFactory(std::vector<Filter> levels, size_t timestamp_size)
        : levels_(std::move(levels)), timestamp_size_(timestamp_size) {}

    const char *Name() const override { return kName; }

    rdb::TablePropertiesCollector *CreateTablePropertiesCollector(Context context) override {
        // An unknown level is -1, and so counts as the deepest.
        const size_t level = std::min(static_cast<size_t>(context.level_at_creation), levels_.size() - 1);
        auto *collector = new (std::nothrow) Collector(levels_[level].options_.get(), timestamp_size_);
        // Before 9.0 RocksDB cannot take null. Its own next allocation would fail too.
        if (!collector && !SSTFILTER_ROCKSDB_SINCE(9, 0)) std::terminate();
        return collector;
    }

private:
    const std::vector<Filter> levels_;
    const size_t timestamp_size_;
};

}  // namespace detail

// Makes the tables that are written with `options` get a filter, in place of any that an earlier call chose.
// `levels[i]` is for the tables that are written to level i. The last one also serves the deeper levels, and
// SstFileWriter. A table keeps its filter when RocksDB moves it to another level.
//
// Set the comparator first. It must be BytewiseComparator() or BytewiseComparatorWithU64Ts(): any other gives
// NotSupported. After a failure, `options` are as they were.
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

// The same, with one filter for every level.
[[nodiscard]] inline rdb::Status AddCollectorFactory(rdb::ColumnFamilyOptions *options, const Filter &filter) {
    return AddCollectorFactory(options, std::vector<Filter>{filter});
}

// Reading

// The keys that a scan covers. It owns copies of its bounds, which never include a timestamp.
class Range {
public:
    static Range All() { return Range(); }
    static Range From(const rdb::Slice &low) { return Range(low.ToString(), std::nullopt); }
    static Range Before(const rdb::Slice &high) { return Range(std::nullopt, high.ToString()); }
    // From `low` up to, but not including, `high`. It is empty unless `low` comes first.
    static Range Between(const rdb::Slice &low, const rdb::Slice &high) { return Range(low.ToString(), high.ToString()); }

    // The three that follow work out a bound from bytes. Under a comparator that is not bytewise, their scan
    // has the status InvalidArgument.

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

    // Takes in the caller's own bounds. RocksDB does not define a range that ends before it starts.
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

    // A probe that fails is not 0, and so rules nothing out.
    bool IsRuledOutBy(const sstfilter_reader *reader) const {
        const rdb::Slice low = low_ ? rdb::Slice(*low_) : rdb::Slice(), high = high_ ? rdb::Slice(*high_) : rdb::Slice();
        return sstfilter_reader_may_contain_between(
                   reader, low.data(), low.size() - low_is_successor_,
                   low_is_successor_ ? SSTFILTER_LOW_END_EXCLUDED : SSTFILTER_LOW_END_INCLUDED, high.data(), high.size(),
                   high_ ? SSTFILTER_HIGH_END_EXCLUDED : SSTFILTER_HIGH_END_UNBOUNDED) == 0;
    }

    // As RocksDB takes them: the first is included, and the second is not.
    std::optional<std::string> low_, high_;
    // Whether `low_` is a key with a zero byte added, which stands for "just after that key".
    bool low_is_successor_ = false;
    bool needs_bytewise_order_ = false;
};

// What the scans of one ReaderCache have done. A table counts each time that a scan comes to it.
struct Counters {
    uint64_t tables_asked = 0;
    // Those that their filter ruled out.
    uint64_t tables_skipped = 0;
    // Those that were read because they have no filter.
    uint64_t tables_without_filter = 0;
    // Those that were read because their filter is corrupt, or of a kind that this library does not know.
    uint64_t tables_unreadable = 0;
    // Those that were read without a probe, because their filter had ruled nothing out for a long time.
    uint64_t tables_not_probed = 0;
    // How often a filter was verified and opened. If this keeps pace with `tables_asked`, the limit is too low.
    uint64_t filters_opened = 0;
    // The cache's heap memory now. The filters' own bytes are RocksDB's, and are not in it.
    size_t bytes_held = 0;
};

// Keeps filters open between scans, and drops the least recently used ones to stay under a limit. Threads and
// databases may share it. It must outlive its scans, and may outlive its databases.
//
// A reader borrows its bytes from the table's properties, and nothing tells us when those are freed. So an entry is
// probed only while RocksDB shows us that same table's filter at that same address. The entry of a deleted table
// waits to be evicted, and freeing a reader does not touch its bytes.
class ReaderCache {
public:
    // A reader takes a few kilobytes, so this is enough for thousands of tables.
    static constexpr size_t kDefaultLimit = size_t{64} << 20;

    explicit ReaderCache(size_t limit_in_bytes = kDefaultLimit) : limit_(limit_in_bytes) {}

    // The one that a scan uses unless it is given another. It lasts until the process ends.
    static ReaderCache &Default() {
        static auto *const cache = new ReaderCache;
        return *cache;
    }

    void SetLimit(size_t limit_in_bytes) {
        const std::lock_guard<std::mutex> lock(admission_);
        limit_ = limit_in_bytes;
        EvictDownTo(limit_);
    }

    Counters counters() const {
        Counters sum;
        for (const Shard &shard : shards_) {
            const auto count = [&](Verdict verdict) { return shard.verdicts[verdict].load(std::memory_order_relaxed); };
            sum.tables_asked += count(kMayContain);
            sum.tables_skipped += count(kSkip);
            sum.tables_without_filter += count(kNoFilter);
            sum.tables_unreadable += count(kUnreadable);
            sum.tables_not_probed += count(kNotProbed);
        }
        sum.tables_asked += sum.tables_skipped + sum.tables_without_filter + sum.tables_unreadable + sum.tables_not_probed;
        sum.filters_opened = opened_.load(std::memory_order_relaxed);
        sum.bytes_held = bytes_held_.load(std::memory_order_relaxed);
        return sum;
    }

private:
    friend class Scan;

    enum Verdict { kMayContain, kSkip, kNoFilter, kUnreadable, kNotProbed, kVerdicts };

    // 2^64 over the golden ratio. The top bits of its multiples are evenly spread, and have no period.
    static constexpr uint64_t kGolden = UINT64_C(0x9E3779B97F4A7C15);

    // One table's filter, open for probing.
    class OpenFilter {
    public:
        explicit OpenFilter(const std::string &bytes) {
            status = sstfilter_reader_open(bytes.data(), bytes.size(), &reader_);
            if (reader_) sstfilter_reader_heap_bytes(reader_, &heap_bytes);
        }
        OpenFilter(const OpenFilter &) = delete;
        ~OpenFilter() { sstfilter_reader_free(reader_); }

        // A probe costs about a hundredth of a read from a drive, so a filter that rules out fewer scans than that
        // is only a burden. After kPatience scans with no skip, it is probed for one scan in 32 until it next skips.
        Verdict Ask(const Range &range) {
            if (!reader_) return kUnreadable;
            const uint64_t asks = asks_since_skip_.fetch_add(1, std::memory_order_relaxed);
            if (asks >= kPatience && asks * kGolden >> 59 != 0) return kNotProbed;
            if (!range.IsRuledOutBy(reader_)) return kMayContain;
            asks_since_skip_.store(0, std::memory_order_relaxed);
            return kSkip;
        }

        sstfilter_status status;
        size_t heap_bytes = 0;

    private:
        static constexpr uint64_t kPatience = 256;
        sstfilter_reader *reader_ = nullptr;
        std::atomic<uint64_t> asks_since_skip_{0};
    };
    using Reader = std::shared_ptr<OpenFilter>;

    struct Entry {
        const char *data;
        size_t len;
        // These two name a table for good. RocksDB keys its own block cache by them.
        uint64_t file_number;
        std::string session;
        // An unreadable filter is kept too, so that it is not verified again.
        Reader reader;
        size_t bytes;
        // The count of opened filters when it was last used.
        uint64_t last_use;
    };

    // Each starts on its own cache line, so that threads that ask different tables do not contend.
    struct alignas(64) Shard {
        std::mutex mutex;
        std::array<std::atomic<uint64_t>, kVerdicts> verdicts{};
        // The most recently used comes first.
        std::list<Entry> entries;
        std::unordered_map<const char *, std::list<Entry>::iterator> by_address;
    };

    static constexpr unsigned kShardBits = 4;
    // About what the list's and the map's nodes, the shared pointer and the session's name add to an entry.
    static constexpr size_t kEntryBytes = sizeof(Entry) + sizeof(OpenFilter) + 128;

    Shard &ShardOf(const void *address) {
        return shards_[reinterpret_cast<uintptr_t>(address) * kGolden >> (64 - kShardBits)];
    }

    bool RulesOut(const rdb::TableProperties &table, const std::string &property, const Range &range) noexcept {
        const auto found = table.user_collected_properties.find(property);
        const bool has_filter = found != table.user_collected_properties.end();
        Shard &shard = has_filter ? ShardOf(found->second.data()) : ShardOf(&table);
        Verdict verdict = has_filter ? kUnreadable : kNoFilter;
        try {
            if (has_filter) verdict = Find(shard, table, found->second)->Ask(range);
        } catch (...) {
            // Memory ran out, so the table is read.
        }
        shard.verdicts[verdict].fetch_add(1, std::memory_order_relaxed);
        return verdict == kSkip;
    }

    Reader Find(Shard &shard, const rdb::TableProperties &table, const std::string &filter) {
        {
            const std::lock_guard<std::mutex> lock(shard.mutex);
            if (const auto found = shard.by_address.find(filter.data()); found != shard.by_address.end()) {
                Entry &entry = *found->second;
                if (entry.len == filter.size() && entry.file_number == table.orig_file_number &&
                    entry.session == table.db_session_id) {
                    entry.last_use = opened_.load(std::memory_order_relaxed);
                    shard.entries.splice(shard.entries.begin(), shard.entries, found->second);
                    return entry.reader;
                }
            }
        }
        return Open(shard, table, filter);
    }

    // Verifying takes a pass over the filter, so no lock is held for it.
    Reader Open(Shard &shard, const rdb::TableProperties &table, const std::string &filter) {
        Reader reader = std::make_shared<OpenFilter>(filter);
        const uint64_t now = opened_.fetch_add(1, std::memory_order_relaxed) + 1;
        const bool has_name = table.orig_file_number != 0 && !table.db_session_id.empty();
        if (has_name && reader->status != SSTFILTER_STATUS_OUT_OF_MEMORY) {
            Admit(shard, {filter.data(), filter.size(), table.orig_file_number, table.db_session_id, reader,
                          kEntryBytes + reader->heap_bytes, now});
        }
        return reader;
    }

    void Admit(Shard &shard, Entry entry) {
        const std::lock_guard<std::mutex> admitting(admission_);
        if (entry.bytes > limit_) return;
        {
            const std::lock_guard<std::mutex> lock(shard.mutex);
            if (const auto old = shard.by_address.find(entry.data); old != shard.by_address.end()) Erase(shard, old->second);
        }
        EvictDownTo(limit_ - entry.bytes);
        // Either allocation may throw, and the shard is then unchanged.
        std::list<Entry> node;
        const Entry &added = node.emplace_back(std::move(entry));
        const std::lock_guard<std::mutex> lock(shard.mutex);
        shard.by_address.emplace(added.data, node.begin());
        shard.entries.splice(shard.entries.begin(), node);
        bytes_held_.fetch_add(added.bytes, std::memory_order_relaxed);
    }

    // Needs `admission_`.
    void EvictDownTo(size_t bytes) {
        while (bytes_held_.load(std::memory_order_relaxed) > bytes) {
            Shard *oldest = nullptr;
            uint64_t oldest_use = UINT64_MAX;
            for (Shard &shard : shards_) {
                const std::lock_guard<std::mutex> lock(shard.mutex);
                if (shard.entries.empty() || shard.entries.back().last_use > oldest_use) continue;
                oldest = &shard;
                oldest_use = shard.entries.back().last_use;
            }
            const std::lock_guard<std::mutex> lock(oldest->mutex);
            Erase(*oldest, std::prev(oldest->entries.end()));
        }
    }

    // Needs `admission_` and the shard's mutex.
    void Erase(Shard &shard, std::list<Entry>::iterator entry) {
        bytes_held_.fetch_sub(entry->bytes, std::memory_order_relaxed);
        shard.by_address.erase(entry->data);
        shard.entries.erase(entry);
    }

    std::array<Shard, 1 << kShardBits> shards_;
    // Held to add or remove an entry, or to use `limit_`. It is taken before a shard's mutex.
    std::mutex admission_;
    size_t limit_;
    std::atomic<size_t> bytes_held_{0};
    std::atomic<uint64_t> opened_{0};
};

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
// The bounds cannot change, since the tables were chosen for them: open another Scan for another range.
// As with any iterator, one thread uses it at a time, and it must end before its database.
class Scan final : public rdb::Iterator {
public:
    // `options` work as in DB::NewIterator(), and nothing that they point to need outlive this call, but for a
    // snapshot. Their bounds narrow `range`, and a table is read only if their `table_filter` passes it too.
    // The scan is in total order, whatever the prefix extractor. A tailing scan skips no tables.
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

    // The same, in the default column family.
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

    // Aborted, for good, once the caller's `table_filter` has thrown an exception.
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

    // Going backward, RocksDB moves from a skipped table to the one before it in the level, without looking at the
    // lower bound. It would come to every table of the level. Reading one table after this many ends that walk.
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
