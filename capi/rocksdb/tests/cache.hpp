// Opening filters, and keeping them open.

#ifndef SSTFILTER_ROCKSDB_CACHE_HPP
#define SSTFILTER_ROCKSDB_CACHE_HPP

#include "allocation.hpp"
#include "fixture.hpp"

#include <rocksdb/utilities/stackable_db.h>

// Passes a table that the test made up to a scan's table filter, in place of RocksDB's tables.
class OneTable final : public rdb::StackableDB {
public:
    explicit OneTable(const Database &db) : StackableDB(std::shared_ptr<rdb::DB>(db.get(), [](rdb::DB *) {})) {
        table.db_session_id = "ABCDEFGHIJKLMNOPQRST";
        table.orig_file_number = 1;
    }

    bool Skips(const char *key, ReaderCache &cache) {
        const Scan scan(this, {}, Range::Prefix(key), cache);
        return !is_read_;
    }

    std::string &filter() { return table.user_collected_properties["sstfilter.range"]; }

    using StackableDB::NewIterator;
    rdb::Iterator *NewIterator(const rdb::ReadOptions &options, rdb::ColumnFamilyHandle *) override {
        const detail::TableFilter table_filter = detail::CopyOf(options.table_filter);
        allocations_until_failure = failing_allocation;
        is_read_ = table_filter(table);
        allocations_until_failure = 0;
        return rdb::NewEmptyIterator();
    }

    rdb::TableProperties table;
    int failing_allocation = 0;

private:
    bool is_read_ = false;
};

inline std::string BlockOf(int kind, const std::string &key) {
    sstfilter_options *options;
    sstfilter_writer *writer;
    std::string block(1024, '\0');
    size_t len;
    REQUIRE(!sstfilter_options_new_bits_per_key(kind, 64, &options) && !sstfilter_writer_new(options, &writer));
    REQUIRE(!sstfilter_writer_add(writer, key.data(), key.size()));
    REQUIRE(!sstfilter_writer_finish_into(writer, block.data(), block.size(), &len));
    sstfilter_writer_free(writer);
    sstfilter_options_free(options);
    return block.substr(0, len);
}

inline void ATableWithACorruptOrUnknownFilterIsRead() {
    const Database db(FreshPath(), PlainOptions());
    OneTable one(db);
    ReaderCache cache;
    const std::string sound = BlockOf(SSTFILTER_KIND_RANGE, "a");
    const auto skips_with = [&](const std::string &filter) {
        one.filter() = filter;
        one.table.orig_file_number++;
        const bool skips = one.Skips("k", cache);
        REQUIRE(one.Skips("k", cache) == skips);
        return skips;
    };
    REQUIRE(skips_with(sound) && !skips_with(BlockOf(SSTFILTER_KIND_BLOOM, "a")));
    for (size_t at = 0; at < sound.size(); at++) {
        std::string flipped = sound;
        flipped[at] ^= static_cast<char>(1 << at % 8);
        REQUIRE(!skips_with(flipped) && !skips_with(sound.substr(0, at)));
    }
    REQUIRE(cache.counters().tables_unreadable == 4 * sound.size() && cache.counters().filters_opened == 2 * sound.size() + 2);
}

// Stores given bytes where a table's filter would be.
struct Forger final : rdb::TablePropertiesCollectorFactory {
    struct Collector final : rdb::TablePropertiesCollector {
        const char *Name() const override { return "Forger"; }
        rdb::Status Add(const rdb::Slice &, const rdb::Slice &) override { return {}; }
        rdb::Status Finish(rdb::UserCollectedProperties *properties) override {
            (*properties)["sstfilter.range"] = bytes;
            return {};
        }
        rdb::UserCollectedProperties GetReadableProperties() const override { return {}; }
    };
    const char *Name() const override { return "Forger"; }
    rdb::TablePropertiesCollector *CreateTablePropertiesCollector(Context) override { return new Collector; }

    static inline std::string bytes;
};

inline void RocksDbYieldsTheKeysOfSuchTables() {
    rdb::Options options = PlainOptions();
    options.table_properties_collector_factories.push_back(std::make_shared<Forger>());
    const Database db(FreshPath(), options);
    std::string corrupt = BlockOf(SSTFILTER_KIND_RANGE, "a");
    corrupt.back() ^= 1;
    Keys keys;
    for (const std::string &bytes : {corrupt, std::string(), std::string(100, 'x')}) {
        Forger::bytes = bytes;
        WriteTable(db, {keys.emplace_back('k' + std::to_string(keys.size()))});
    }
    REQUIRE(Scanning(db, Range::Prefix("k"), keys).tables_unreadable == 3);
}

inline void AnotherTableAtTheSameAddressGetsItsOwnReader() {
    const Database db(FreshPath(), PlainOptions());
    OneTable one(db);
    ReaderCache cache;
    const char *const address = (one.filter() = BlockOf(SSTFILTER_KIND_RANGE, "a")).data();
    const auto holds = [&](const char *key) {
        const std::string block = BlockOf(SSTFILTER_KIND_RANGE, key);
        REQUIRE(block.size() == one.filter().size() && one.filter().data() == address);
        block.copy(one.filter().data(), block.size());
        return !one.Skips(key, cache) && one.Skips("z", cache);
    };
    REQUIRE(holds("a"));
    const size_t one_entry = cache.counters().bytes_held;
    one.table.orig_file_number++;
    REQUIRE(holds("b"));
    one.table.db_session_id[0]++;
    REQUIRE(holds("c") && cache.counters().bytes_held == one_entry);
    // A table without a file number and a session id is not cached.
    one.table.orig_file_number = 0;
    REQUIRE(holds("d") && holds("e"));
}

inline void ATableIsReadWhenMemoryRunsOut() {
    const Database db(FreshPath(), PlainOptions());
    OneTable one(db);
    ReaderCache cache;
    one.filter() = BlockOf(SSTFILTER_KIND_RANGE, "a");
    for (one.failing_allocation = 1; !one.Skips("k", cache); one.failing_allocation++) REQUIRE(cache.counters().bytes_held == 0);
    REQUIRE(one.failing_allocation > 3 && cache.counters().bytes_held > 0);
}

inline void ReadersAreKeptUnderTheLimitAndOutliveTheirTables() {
    ReaderCache cache;
    size_t one_entry;
    {
        const Database db(FreshPath(), FilteredOptions());
        const auto scan = [&] { REQUIRE(KeysOf(Scan(db.get(), {}, Range::Prefix("k"), cache)).empty()); };
        for (int table = 0; table < 4; table++) WriteTable(db, {"a", "z"});
        scan(), scan();
        REQUIRE(cache.counters().filters_opened == 4 && cache.counters().tables_skipped == 8);
        one_entry = cache.counters().bytes_held / 4;

        cache.SetLimit(3 * one_entry);
        REQUIRE(cache.counters().bytes_held == 3 * one_entry);
        // Each round deletes a table, whose reader must make way for that of the new one.
        for (int round = 0; round < 10; round++) {
            CompactAll(db);
            const uint64_t opened = cache.counters().filters_opened;
            scan(), scan();
            REQUIRE(cache.counters().filters_opened == opened + 1 && cache.counters().bytes_held <= 3 * one_entry);
        }
        ReaderCache none(0);
        REQUIRE(KeysOf(Scan(db.get(), {}, Range::Prefix("k"), none)).empty());
        REQUIRE(none.counters().tables_skipped > 0 && none.counters().bytes_held == 0);
    }
    REQUIRE(cache.counters().bytes_held >= one_entry);
    cache.SetLimit(0);
    REQUIRE(cache.counters().bytes_held == 0);
}

inline void AFilterThatRulesNothingOutIsSampledUntilItDoes() {
    const Database db(FreshPath(), PlainOptions());
    OneTable one(db);
    ReaderCache cache;
    one.filter() = BlockOf(SSTFILTER_KIND_RANGE, "a");
    for (int i = 1; i <= 1000; i++) REQUIRE(i % 200 ? !one.Skips("a", cache) : one.Skips("k", cache));
    REQUIRE(cache.counters().tables_not_probed == 0);
    // Whatever their phase, alternating scans cannot keep the filter from being probed.
    for (const int useless : {1000, 1001}) {
        const uint64_t before = cache.counters().tables_not_probed;
        for (int i = 0; i < useless; i++) REQUIRE(!one.Skips("a", cache));
        REQUIRE(cache.counters().tables_not_probed > before + 650);
        for (int i = 0; i < 100; i++) one.Skips("a", cache), one.Skips("k", cache);
        for (int i = 0; i < 20; i++) REQUIRE(one.Skips("k", cache));
    }
}

inline void TestCache() {
    AFilterThatRulesNothingOutIsSampledUntilItDoes();
    ATableWithACorruptOrUnknownFilterIsRead();
    RocksDbYieldsTheKeysOfSuchTables();
    AnotherTableAtTheSameAddressGetsItsOwnReader();
    ATableIsReadWhenMemoryRunsOut();
    ReadersAreKeptUnderTheLimitAndOutliveTheirTables();
}

#endif
