// Keeps the tables' filters open between scans.

#ifndef SSTFILTER_ROCKSDB_READER_CACHE_HPP
#define SSTFILTER_ROCKSDB_READER_CACHE_HPP

#include <rocksdb/table_properties.h>
#include <sstfilter.h>

#include <array>
#include <atomic>
#include <cstdint>
#include <iterator>
#include <list>
#include <memory>
#include <mutex>
#include <string>
#include <unordered_map>
#include <utility>

#include "range.hpp"

namespace sstfilter::rocks {

// Statistics of the scans that use one ReaderCache. A table is counted each time that a scan reaches it.
struct Counters {
    uint64_t tables_asked = 0;
    // Tables that their filter ruled out.
    uint64_t tables_skipped = 0;
    // Tables that were read because they have no filter.
    uint64_t tables_without_filter = 0;
    // Tables that were read because their filter is corrupt, or of a kind that this library does not know.
    uint64_t tables_unreadable = 0;
    // Tables that were read without a probe, because their filter had ruled nothing out for a long time.
    uint64_t tables_not_probed = 0;
    // How often a filter was verified and opened. If this grows as fast as `tables_asked`, the cache's limit is too
    // low.
    uint64_t filters_opened = 0;
    // The cache's current heap memory. It excludes the filters' bytes, which RocksDB owns.
    size_t bytes_held = 0;
};

// An LRU cache of open filters, with a limit on its memory. Threads and databases may share it. It must outlive its
// scans, and may outlive its databases.
//
// A reader borrows its bytes from the table's properties, and RocksDB does not report when it frees those. So an entry
// is probed only while RocksDB passes in the same table's filter at the same address. The entry of a deleted table
// stays until it is evicted, which is safe because freeing a reader does not access its bytes.
class ReaderCache {
public:
    // A reader takes a few kilobytes, so this is enough for thousands of tables.
    static constexpr size_t kDefaultLimit = size_t{64} << 20;

    explicit ReaderCache(size_t limit_in_bytes = kDefaultLimit) : limit_(limit_in_bytes) {}

    // The cache that a scan uses unless it is given another. It lives until the process ends.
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

        // A probe costs about a hundredth of a read from a drive, so a filter that rules out under one scan in a
        // hundred costs more than it saves. After kPatience scans without a skip, the filter is probed for only one
        // scan in 32, until it rules one out again.
        Verdict Probe(const Range &range) {
            if (!reader_) return kUnreadable;
            const uint64_t scans = scans_since_skip_.fetch_add(1, std::memory_order_relaxed);
            if (scans >= kPatience && scans * kGolden >> 59 != 0) return kNotProbed;
            if (!range.IsRuledOutBy(reader_)) return kMayContain;
            scans_since_skip_.store(0, std::memory_order_relaxed);
            return kSkip;
        }

        sstfilter_status status;
        size_t heap_bytes = 0;

    private:
        static constexpr uint64_t kPatience = 256;
        sstfilter_reader *reader_ = nullptr;
        std::atomic<uint64_t> scans_since_skip_{0};
    };
    using Reader = std::shared_ptr<OpenFilter>;

    struct Entry {
        const char *data;
        size_t len;
        // These two identify a table permanently. RocksDB keys its own block cache by them.
        uint64_t file_number;
        std::string session;
        // An unreadable filter is kept too, so that it is not verified again.
        Reader reader;
        size_t bytes;
        // The value of `opened_` when the entry was last used, which serves as the LRU clock.
        uint64_t last_use;
    };

    // Each shard starts on its own cache line, so that threads that probe different tables do not contend.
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
            if (has_filter) verdict = Find(shard, table, found->second)->Probe(range);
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

    // The caller must hold `admission_`.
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

    // The caller must hold `admission_` and the shard's mutex.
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

}  // namespace sstfilter::rocks

#endif
