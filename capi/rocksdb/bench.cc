// Compares scans with range filters, with no filter, and with RocksDB's prefix Bloom filter. Usage: bench FOLDER [KEYS]
//
// Each contender has its own database, with the same keys in the same six sorted runs. They take turns at every
// flush, compaction and small batch of scans, so that a change in the machine's speed affects all of them equally.

#include "support.hpp"

#include <fcntl.h>
#include <rocksdb/cache.h>
#include <unistd.h>

#include <cmath>
#include <ctime>
#include <filesystem>
#include <numeric>

namespace {

constexpr size_t kPrefixBytes = 8, kValueBytes = 100, kTableBytes = 16 << 20;
constexpr size_t kScans = 20000, kKeysInAFullScan = 120;
// The keys arrive in 25 flushes. These are the flushes after which level 0 is compacted, and where to.
// The last three stay in level 0.
constexpr size_t kFlushes = 25;
constexpr std::pair<size_t, int> kCompactions[] = {{16, 3}, {20, 2}, {22, 1}};
constexpr size_t kRunEnds[] = {16, 20, 22, 23, 24, 25};
// A compaction is too long for taking turns to cancel noise, so each database is loaded several times.
constexpr size_t kLoads = 3;

std::mt19937_64 dice(21);

double Seconds(clockid_t clock) {
    timespec now;
    clock_gettime(clock, &now);
    return static_cast<double>(now.tv_sec) + static_cast<double>(now.tv_nsec) / 1e9;
}

std::string BigEndian(uint64_t number) {
    std::string bytes(8, '\0');
    for (size_t i = 8; i-- > 0; number >>= 8) bytes[i] = static_cast<char>(number);
    return bytes;
}

double Median(std::vector<double> values) {
    std::sort(values.begin(), values.end());
    return values[values.size() / 2];
}

enum class Source { kPageCache, kDirect, kBlockCache };

struct Bounds {
    std::string low, high;
    // If this is set, `low` is the first string after it.
    std::optional<std::string> after;
};

struct Scans {
    const char *name;
    std::vector<Bounds> bounds = {};
    bool is_within_a_prefix = false, is_backward = false;
};

struct Contender {
    const char *name;
    std::optional<Filter> filter = {};
    bool has_prefix_bloom = false;
    std::optional<Database> db = {};
    // For each flush and its compaction, the least CPU time of all the loads.
    std::vector<double> step_seconds = std::vector<double>(kFlushes, HUGE_VAL);

    double WriteSeconds() const { return std::accumulate(step_seconds.begin(), step_seconds.end(), 0.0); }

    void Open(const std::string &folder, Source source) {
        rdb::Options options;
        options.disable_auto_compactions = true;
        options.level_compaction_dynamic_level_bytes = false;
        options.level0_slowdown_writes_trigger = options.level0_stop_writes_trigger = 100;
        options.write_buffer_size = 1 << 30;
        options.compression = rdb::kSnappyCompression;
        options.use_direct_reads = source == Source::kDirect;
        rdb::BlockBasedTableOptions table;
        table.no_block_cache = source != Source::kBlockCache;
        if (source == Source::kBlockCache) table.block_cache = rdb::NewLRUCache(size_t{8} << 30);
        options.table_factory.reset(rdb::NewBlockBasedTableFactory(table));
        if (has_prefix_bloom) AddPrefixBloom(&options, kPrefixBytes, table);
        if (filter) SUCCEEDS(AddCollectorFactory(&options, *filter));
        db.reset();
        db.emplace(folder + '/' + name, options);
    }

    // Returns the bytes that the scan found. Each contender is used in the way that suits it best.
    size_t Run(const Scans &scans, const Bounds &bounds) const {
        const auto drain = [&](auto &scan) {
            size_t found = 0;
            if (scans.is_backward) {
                for (scan.SeekToLast(); scan.Valid(); scan.Prev()) found += scan.key().size() + scan.value().size();
            } else {
                for (scan.Seek(bounds.low); scan.Valid(); scan.Next()) found += scan.key().size() + scan.value().size();
            }
            SUCCEEDS(scan.status());
            return found;
        };
        rdb::ReadOptions options;
        if (filter) {
            Scan scan(db->get(), options,
                      bounds.after ? Range::Before(bounds.high).After(*bounds.after) : Range::Between(bounds.low, bounds.high));
            return drain(scan);
        }
        const rdb::Slice low = bounds.low, high = bounds.high;
        options.iterate_lower_bound = &low;
        options.iterate_upper_bound = &high;
        options.prefix_same_as_start = has_prefix_bloom && scans.is_within_a_prefix;
        options.total_order_seek = !options.prefix_same_as_start;
        return drain(*std::unique_ptr<rdb::Iterator>((*db)->NewIterator(options)));
    }

    double BitsPerKey(size_t keys) const {
        rdb::TablePropertiesCollection tables;
        SUCCEEDS((*db)->GetPropertiesOfAllTables(&tables));
        uint64_t bytes = 0;
        for (const auto &table : tables) {
            const auto ours = table.second->user_collected_properties.find("sstfilter.range");
            bytes += ours == table.second->user_collected_properties.end() ? table.second->filter_size : ours->second.size();
        }
        return 8.0 * static_cast<double>(bytes) / static_cast<double>(keys);
    }
};

// The first contender has no filter, and the second the prefix Bloom filter.
class Race {
public:
    Race(std::string folder, const std::vector<std::string> &keys, std::vector<std::pair<const char *, Filter>> filters)
        : folder_(std::move(folder)), contenders_(2 + filters.size()) {
        contenders_[0].name = "no filter";
        contenders_[1].name = "prefix Bloom";
        contenders_[1].has_prefix_bloom = true;
        for (size_t i = 0; i < filters.size(); i++) std::tie(contenders_[2 + i].name, contenders_[2 + i].filter) = filters[i];
        for (size_t load = 0; load < kLoads; load++) Load(keys, load);
        Row("", "%16s", [](const Contender &one) { return one.name; });
        Row("bits per key", "%16.1f", [&](const Contender &one) { return one.BitsPerKey(keys.size()); });
        Row("CPU of flushes and compactions, s", "%16.2f", [](const Contender &one) { return one.WriteSeconds(); });
        Row("  more than with no filter", "%+15.1f%%",
            [&](const Contender &one) { return 100 * (one.WriteSeconds() / contenders_[0].WriteSeconds() - 1); });
    }

    ~Race() { Remove(); }

    void CountBlocks(const Scans &scans) {
        Reopen(Source::kPageCache);
        rdb::SetPerfLevel(rdb::kEnableCount);
        std::vector<double> blocks;
        for (const Contender &one : contenders_) {
            rdb::get_perf_context()->Reset();
            for (const Bounds &bounds : scans.bounds) one.Run(scans, bounds);
            blocks.push_back(static_cast<double>(rdb::get_perf_context()->block_read_count));
        }
        rdb::SetPerfLevel(rdb::kDisable);
        std::printf("%s, %zu scans\n", scans.name, scans.bounds.size());
        Row("  data blocks read", "%16.0f", [&](const Contender &one) { return blocks[IndexOf(one)]; });
        for (const size_t base : {0, 1}) {
            Row(base ? "    over those with the prefix Bloom" : "    over those with no filter", "%15.2f%%",
                [&](const Contender &one) { return 100 * blocks[IndexOf(one)] / blocks[base]; });
        }
    }

    // Times are medians over the batches, and so are the ratios. From the caches they are CPU times.
    void Time(const Scans &scans, Source source) {
        const bool is_direct = source == Source::kDirect;
        if (is_direct && !HasDirectIo()) return void(std::puts("  this file system has no direct I/O"));
        Reopen(source);
        const size_t count = scans.bounds.size() / (is_direct ? 10 : 1), batch = count / 100;
        const clockid_t clock = is_direct ? CLOCK_MONOTONIC : CLOCK_THREAD_CPUTIME_ID;
        std::vector<std::vector<double>> times(contenders_.size()), ratios(contenders_.size());
        // The first pass fills the caches, and is not counted.
        for (int pass = is_direct; pass < 2; pass++) {
            for (size_t start = 0; start + batch <= count; start += batch) {
                std::vector<size_t> found(contenders_.size());
                for (size_t turn = 0; turn < contenders_.size(); turn++) {
                    const size_t index = (start / batch + turn) % contenders_.size();
                    const double before = Seconds(clock);
                    for (size_t i = start; i < start + batch; i++) found[index] += contenders_[index].Run(scans, scans.bounds[i]);
                    if (pass) times[index].push_back((Seconds(clock) - before) / static_cast<double>(batch));
                }
                for (size_t index = 0; index < contenders_.size(); index++) {
                    REQUIRE(found[index] == found[0]);
                    if (pass) ratios[index].push_back(times[index].back() / times[0].back());
                }
            }
        }
        Row(is_direct ? "  with direct I/O, us per scan"
            : source == Source::kPageCache ? "  from the page cache, us per scan" : "  from the block cache, us per scan",
            "%16.1f", [&](const Contender &one) { return 1e6 * Median(times[IndexOf(one)]); });
        Row("    speed over that with no filter", "%15.2fx", [&](const Contender &one) { return 1 / Median(ratios[IndexOf(one)]); });
        Row("    time more than with no filter", "%+15.1f%%", [&](const Contender &one) { return 100 * (Median(ratios[IndexOf(one)]) - 1); });
    }

private:
    size_t IndexOf(const Contender &one) const { return static_cast<size_t>(&one - contenders_.data()); }

    template <class Cell>
    void Row(const char *title, const char *format, Cell cell) const {
        std::printf("%-38s", title);
        for (const Contender &one : contenders_) std::printf(format, cell(one));
        std::puts("");
        std::fflush(stdout);
    }

    bool HasDirectIo() const {
        const int file = open((folder_ + "/no filter/CURRENT").c_str(), O_RDONLY | O_DIRECT);
        return file >= 0 && close(file) == 0;
    }

    void Reopen(Source source) {
        if (std::exchange(source_, source) == source) return;
        for (Contender &one : contenders_) one.Open(folder_, source);
    }

    void Remove() {
        for (Contender &one : contenders_) one.db.reset();
        source_.reset();
        std::filesystem::remove_all(folder_);
    }

    // Nothing else runs during a flush or a compaction, so the process's CPU time is theirs.
    void Load(const std::vector<std::string> &keys, size_t load) {
        Remove();
        std::filesystem::create_directories(folder_);
        Reopen(Source::kPageCache);
        rdb::WriteOptions unlogged;
        unlogged.disableWAL = true;
        for (size_t flush = 1; flush <= kFlushes; flush++) {
            rdb::WriteBatch batch;
            for (size_t i = keys.size() * (flush - 1) / kFlushes; i < keys.size() * flush / kFlushes; i++) {
                // As in db_bench, a value compresses to about half.
                std::string half(kValueBytes / 2, '\0');
                for (char &byte : half) byte = static_cast<char>(' ' + dice() % 95);
                SUCCEEDS(batch.Put(keys[i], half + half));
            }
            for (size_t turn = 0; turn < contenders_.size(); turn++) {
                Contender &one = contenders_[(load + flush + turn) % contenders_.size()];
                SUCCEEDS((*one.db)->Write(unlogged, &batch));
                const double before = Seconds(CLOCK_PROCESS_CPUTIME_ID);
                SUCCEEDS((*one.db)->Flush(rdb::FlushOptions()));
                for (const auto &[after, level] : kCompactions) {
                    if (after == flush) one.db->CompactLevel0Into(level, kTableBytes);
                }
                double &least = one.step_seconds[flush - 1];
                least = std::min(least, Seconds(CLOCK_PROCESS_CPUTIME_ID) - before);
            }
        }
    }

    const std::string folder_;
    std::vector<Contender> contenders_;
    std::optional<Source> source_;
};

// The keys in order, each with a bit for the sorted run that holds it.
class Sorted {
public:
    explicit Sorted(const std::vector<std::string> &keys) {
        for (size_t i = 0, run = 0; i < keys.size(); i++) {
            if (i == keys.size() * kRunEnds[run] / kFlushes) run++;
            entries_.emplace_back(keys[i], 1u << run);
        }
        std::sort(entries_.begin(), entries_.end());
    }

    size_t size() const { return entries_.size(); }
    const std::string &operator[](size_t index) const { return entries_[index].first; }
    size_t Rank(const std::string &key) const {
        return static_cast<size_t>(std::lower_bound(entries_.begin(), entries_.end(), std::pair(key, 0u)) - entries_.begin());
    }

    bool SpansEveryRun(size_t first, size_t end) const {
        unsigned runs = 0;
        for (size_t i = first; i < end; i++) runs |= entries_[i].second;
        return runs + 1 == 1u << std::size(kRunEnds);
    }

private:
    std::vector<std::pair<std::string, unsigned>> entries_;
};

void Measure(Race &race, const Scans &scans, std::initializer_list<Source> sources) {
    race.CountBlocks(scans);
    for (const Source source : sources) race.Time(scans, source);
}

void RandomKeys(const std::string &folder, size_t count) {
    std::vector<std::string> keys(count);
    for (std::string &key : keys) key = BigEndian(dice()), key += BigEndian(dice());
    const Sorted sorted(keys);
    Scans empty{"Empty short ranges"}, full{"Scans that find keys in every table"};
    // A short range is a thousandth of the mean gap between keys.
    const uint64_t width = UINT64_MAX / count / 1000;
    while (empty.bounds.size() < kScans) {
        const uint64_t start = dice() % (UINT64_MAX - width);
        const Bounds bounds{BigEndian(start), BigEndian(start + width), {}};
        if (sorted.Rank(bounds.low) == sorted.Rank(bounds.high)) empty.bounds.push_back(bounds);
    }
    while (full.bounds.size() < kScans / 2) {
        const size_t first = dice() % (count - kKeysInAFullScan), end = first + kKeysInAFullScan;
        if (sorted.SpansEveryRun(first, end)) full.bounds.push_back({sorted[first], sorted[end], {}});
    }
    const Scans backward{"The empty short ranges backward", empty.bounds, false, true};
    // The empty scans keep the reader cache from sampling any filter, so these show the whole cost of the probes.
    Scans mixed{"The same, but one scan in 100 is empty", full.bounds};
    for (size_t i = 0; i < mixed.bounds.size(); i += 100) mixed.bounds[i] = empty.bounds[i];

    std::printf("\n%zu random keys of 16 bytes\n", count);
    Race race(folder, keys, {{"trie", Filter::Trie()}});
    Measure(race, empty, {Source::kPageCache, Source::kDirect, Source::kBlockCache});
    Measure(race, backward, {Source::kPageCache});
    Measure(race, full, {Source::kPageCache, Source::kBlockCache});
    Measure(race, mixed, {Source::kPageCache});
}

void Logs(const std::string &folder, size_t count) {
    // A key is a log's id and a sequence number. The logs' lengths follow Zipf's law.
    std::vector<uint64_t> ids(count / 10);
    std::vector<double> weights;
    for (uint64_t &id : ids) id = dice() / 2, weights.push_back(std::pow(static_cast<double>(weights.size() + 1), -0.8));
    std::discrete_distribution<size_t> busy(weights.begin(), weights.end());
    std::vector<std::string> keys(count);
    for (size_t i = 0; i < count; i++) keys[i] = BigEndian(ids[busy(dice)]) + BigEndian(i);
    const Sorted sorted(keys);
    Scans polls{"Polling a log's tail", {}, true}, full{"Whole logs that have keys in every table", {}, true};
    while (polls.bounds.size() < kScans || full.bounds.size() < kScans / 2) {
        const uint64_t id = ids[dice() % ids.size()];
        const std::string low = BigEndian(id), high = BigEndian(id + 1);
        const size_t first = sorted.Rank(low), end = sorted.Rank(high);
        if (first < end && polls.bounds.size() < kScans) polls.bounds.push_back({sorted[end - 1] + '\0', high, sorted[end - 1]});
        if (end - first <= 2 * kKeysInAFullScan && sorted.SpansEveryRun(first, end) && full.bounds.size() < kScans / 2) {
            full.bounds.push_back({low, high, {}});
        }
    }

    std::printf("\n%zu entries in %zu logs\n", count, ids.size());
    Race race(folder, keys, {{"trie", Filter::Trie()}, {"prefix range", Filter::FixedPrefix(kPrefixBytes)}});
    Measure(race, polls, {Source::kPageCache, Source::kDirect});
    Measure(race, full, {Source::kPageCache});
}

}  // namespace

int main(int argc, char **argv) {
    REQUIRE(argc == 2 || argc == 3);
    const size_t count = argc == 3 ? std::strtoull(argv[2], nullptr, 10) : 1000000;
    REQUIRE(count >= 10000);
    std::printf("RocksDB %s\n", rdb::GetRocksVersionAsString().c_str());
    RandomKeys(std::string(argv[1]) + "/random", count);
    Logs(std::string(argv[1]) + "/logs", count);
    const Counters counters = ReaderCache::Default().counters();
    std::printf("\nThe reader cache holds %zu KiB after opening %llu filters\n", counters.bytes_held >> 10,
                static_cast<unsigned long long>(counters.filters_opened));
}
