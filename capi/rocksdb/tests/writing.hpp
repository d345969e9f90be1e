// Which tables get a filter, and what goes into it.

#ifndef SSTFILTER_ROCKSDB_WRITING_HPP
#define SSTFILTER_ROCKSDB_WRITING_HPP

#include "allocation.hpp"
#include "fixture.hpp"

#include <rocksdb/convenience.h>
#include <rocksdb/utilities/options_util.h>

// The sstfilter_kind of each table's filter, or 0 for none, from the oldest table on.
inline std::vector<int> KindsOf(const Database &db) {
    rdb::TablePropertiesCollection tables;
    SUCCEEDS(db->GetPropertiesOfAllTables(&tables));
    std::map<std::string, int> by_name;
    for (const auto &[name, table] : tables) {
        const auto filter = table->user_collected_properties.find("sstfilter.range");
        by_name[name] = 0;
        if (filter == table->user_collected_properties.end()) continue;
        sstfilter_reader *reader;
        REQUIRE(!sstfilter_reader_open(filter->second.data(), filter->second.size(), &reader));
        REQUIRE(!sstfilter_reader_kind(reader, &by_name[name]));
        sstfilter_reader_free(reader);
    }
    std::vector<int> kinds;
    for (const auto &table : by_name) kinds.push_back(table.second);
    return kinds;
}

inline void BadSettingsAreRefusedAndAGoodOneReplacesTheLast() {
    rdb::Options options;
    const auto is_refused = [&](const Filter &filter, const char *words) {
        const rdb::Status status = AddCollectorFactory(&options, {Filter::Trie(), filter});
        return status.IsInvalidArgument() && status.ToString().find(words) != std::string::npos;
    };
    REQUIRE(is_refused(Filter::Trie(0), "bits") && is_refused(Filter::FixedPrefix(0), "prefix"));
    REQUIRE(is_refused(Filter::EverySeparator('/', 2), "rate") && is_refused(Filter::SeparatorPrefix('/', 1, 0.01, 65), "65"));
    REQUIRE(AddCollectorFactory(&options, std::vector<Filter>()).IsInvalidArgument());
    REQUIRE(options.table_properties_collector_factories.empty());
    SUCCEEDS(AddCollectorFactory(&options, Filter::Trie()));
    SUCCEEDS(AddCollectorFactory(&options, Filter::None()));
    const Database db(FreshPath(), options);
    WriteTable(db, {"a"});
    REQUIRE(options.table_properties_collector_factories.size() == 1 && KindsOf(db) == std::vector<int>{0});
}

inline void EachLevelGetsItsFilterAndAnIngestedFileTheLast() {
    const rdb::Options options = FilteredOptions({Filter::FixedPrefix(1), Filter::None(), Filter::Trie(64)});
    const Database db(FreshPath(), options);
    for (const int level : {4, 1, 0}) {
        WriteTable(db, {"a", "z"});
        if (level) db.CompactLevel0Into(level);
    }
    const std::string path = FreshPath();
    rdb::SstFileWriter writer(rdb::EnvOptions(), options);
    SUCCEEDS(writer.Open(path));
    for (const char *key : {"b", "y"}) SUCCEEDS(writer.Put(key, "v"));
    SUCCEEDS(writer.Finish());
    SUCCEEDS(db->IngestExternalFile({path}, rdb::IngestExternalFileOptions()));
    REQUIRE(KindsOf(db) == std::vector<int>{SSTFILTER_KIND_RANGE, 0, SSTFILTER_KIND_PREFIX_RANGE, SSTFILTER_KIND_RANGE});
    const Counters counters = Scanning(db, Range::Prefix("m"), {});
    REQUIRE(counters.tables_asked == 4 && counters.tables_skipped == 3 && counters.tables_without_filter == 1);
    REQUIRE(Scanning(db, Range::Prefix("y"), {"y"}).tables_skipped == 2);
}

inline void TombstonesAndMergeOperandsAreInTheFilter() {
    const Database db(FreshPath(), FilteredOptions());
    WriteTable(db, {"deleted", "merged", "single"});
    SUCCEEDS(db->Delete({}, "deleted"));
    Flush(db);
    SUCCEEDS(db->SingleDelete({}, "single"));
    Flush(db);
    SUCCEEDS(db->Merge({}, "merged", "+"));
    Flush(db);
    REQUIRE(Scanning(db, Range::Prefix("deleted"), {}).tables_skipped == 2);
    REQUIRE(Scanning(db, Range::Prefix("single"), {}).tables_skipped == 2);
    Scan scan(db.get(), {}, Range::Prefix("merged"));
    scan.SeekToFirst();
    REQUIRE(scan.Valid() && scan.value() == "v+");
}

inline void ASkippedTablesRangeTombstonesStillApply() {
    for (const int level : {0, 1}) {
        for (const Keys &beside : {Keys{}, Keys{"a", "z"}}) {
            const Database db(FreshPath(), FilteredOptions());
            WriteTable(db, {"k1", "k2", "k3"});
            db.CompactLevel0Into(2);
            SUCCEEDS(db->DeleteRange({}, db->DefaultColumnFamily(), "c", "k3"));
            WriteTable(db, beside);
            if (level) db.CompactLevel0Into(level);
            const Counters counters = Scanning(db, Range::Prefix("k"), {"k3"});
            REQUIRE(counters.tables_skipped == 1 && counters.tables_without_filter == 0);
        }
    }
}

inline void AnotherComparatorGetsNoFilterAndRightAnswers() {
    rdb::Options options = PlainOptions();
    options.comparator = rdb::ReverseBytewiseComparator();
    REQUIRE(AddCollectorFactory(&options, Filter::Trie()).IsNotSupported());

    // The comparator changes behind the factory's back. Only a table of one key then seems to be in order.
    options = FilteredOptions();
    options.comparator = rdb::ReverseBytewiseComparator();
    const Database db(FreshPath(), options);
    WriteTable(db, {"a", "c", "z"});
    WriteTable(db, {"b"});
    REQUIRE(KindsOf(db) == std::vector<int>{0, SSTFILTER_KIND_RANGE});
    REQUIRE(Scanning(db, Range::Between("d", "a"), {"c", "b"}).tables_asked == 0);
    Scan scan(db.get(), {}, Range::Prefix("b"));
    scan.SeekToFirst();
    REQUIRE(!scan.Valid() && scan.status().IsInvalidArgument());
}

inline void TimestampsAreCutOffAndRespected() {
    rdb::Options options = PlainOptions(), mistaken = FilteredOptions();
    SUCCEEDS(rdb::Comparator::CreateFromString({}, "leveldb.BytewiseComparator.u64ts", &options.comparator));
    SUCCEEDS(AddCollectorFactory(&options, Filter::Trie(64)));
    mistaken.comparator = options.comparator;
    const auto stamp = [](char time) { return time + std::string(7, '\0'); };
    for (const bool is_mistaken : {false, true}) {
        const Database db(FreshPath(), is_mistaken ? mistaken : options);
        const auto put = [&](const char *key, char time) { SUCCEEDS(db->Put({}, db->DefaultColumnFamily(), key, stamp(time), "v")); };
        // With their timestamps, the versions of "k" would be out of order.
        put("k", 1), put("k", 2), put("ka", 2), Flush(db);
        put("a", 3), put("z", 3), Flush(db);
        SUCCEEDS(db->Delete({}, db->DefaultColumnFamily(), "k", stamp(4)));
        Flush(db);
        for (const auto &[time, expected] : std::map<char, Keys>{{0, {}}, {1, {"k"}}, {3, {"k", "ka"}}, {4, {"ka"}}}) {
            std::string bytes = stamp(time);
            const rdb::Slice timestamp = bytes;
            rdb::ReadOptions at;
            at.timestamp = &timestamp;
            const Counters counters = Scanning(db, Range::From("k").Through("ka"), expected, at);
            REQUIRE(is_mistaken ? counters.tables_without_filter == counters.tables_asked : counters.tables_without_filter == 0);
            REQUIRE(is_mistaken || time < 3 || counters.tables_skipped == 1);

            Scan scan(db.get(), at, Range::From("k").Through("ka"));
            bytes.assign(8, '\x7F');
            REQUIRE(KeysOf(std::move(scan)) == expected);
        }
    }
}

inline void ACollectorFinishesTwiceAndFailsWithoutAnError() {
    const auto factory = FilteredOptions().table_properties_collector_factories.at(0);
    const auto collector_of = [&](const Keys &keys) {
        std::unique_ptr<rdb::TablePropertiesCollector> collector(factory->CreateTablePropertiesCollector({}));
        for (const std::string &key : keys) SUCCEEDS(collector->AddUserKey(key, "", rdb::kEntryPut, 0, 0));
        return collector;
    };
    const auto finish = [](rdb::TablePropertiesCollector &collector) {
        rdb::UserCollectedProperties properties;
        SUCCEEDS(collector.Finish(&properties));
        return properties;
    };
    auto collector = collector_of({"a", "a", "b"});
    const rdb::UserCollectedProperties first = finish(*collector);
    REQUIRE(first.size() == 1 && finish(*collector) == first);
    SUCCEEDS(collector->AddUserKey("c", "", rdb::kEntryPut, 0, 0));
    REQUIRE(finish(*collector).empty());

    collector = collector_of({"b", "a", "c"});
    REQUIRE(finish(*collector).empty() && collector->GetReadableProperties().at("sstfilter.range").find("order") != std::string::npos);

    for (const int failing : {1, 2}) {
        collector = collector_of({"a"});
        allocations_until_failure = failing;
        REQUIRE(finish(*collector).empty() && allocations_until_failure == 0);
        allocations_until_failure = failing;
        REQUIRE(collector->GetReadableProperties().empty() && allocations_until_failure == 0);
    }
}

inline void ADatabaseOpensWithoutUsAndCompactionAddsTheFilters() {
    const std::string path = FreshPath();
    REQUIRE(!std::strchr(FilteredOptions().table_properties_collector_factories.at(0)->Name(), ':'));
    WriteTable(Database(path, FilteredOptions()), {"a", "z"});
    {
        // A tool that does not use this library opens the database like this.
        rdb::DBOptions common;
        std::vector<rdb::ColumnFamilyDescriptor> families;
        SUCCEEDS(rdb::LoadLatestOptions(rdb::ConfigOptions(), path, &common, &families));
        const Database db(path, rdb::Options(common, families.at(0).options));
        WriteTable(db, {"b", "y"});
        REQUIRE(KeysOf(std::move(*std::unique_ptr<rdb::Iterator>(db->NewIterator({})))) == Keys{"a", "b", "y", "z"});
        REQUIRE(KindsOf(db) == std::vector<int>{SSTFILTER_KIND_RANGE, 0});
        CompactAll(db);
    }
    const Database db(path, FilteredOptions());
    REQUIRE(Scanning(db, Range::Prefix("m"), {}).tables_without_filter == 1);
    CompactAll(db);
    REQUIRE(Scanning(db, Range::Prefix("m"), {}).tables_skipped == 1);
}

inline void TestWriting() {
    TombstonesAndMergeOperandsAreInTheFilter();
    ASkippedTablesRangeTombstonesStillApply();
    AnotherComparatorGetsNoFilterAndRightAnswers();
    TimestampsAreCutOffAndRespected();
    ACollectorFinishesTwiceAndFailsWithoutAnError();
    ADatabaseOpensWithoutUsAndCompactionAddsTheFilters();
    BadSettingsAreRefusedAndAGoodOneReplacesTheLast();
    EachLevelGetsItsFilterAndAnIngestedFileTheLast();
}

#endif
