// A scan's bounds, and the caller's own read options.

#ifndef SSTFILTER_ROCKSDB_SCANS_HPP
#define SSTFILTER_ROCKSDB_SCANS_HPP

#include "fixture.hpp"

// RocksDB holds pointers into a Scan.
static_assert(!std::is_copy_constructible_v<Scan> && !std::is_move_constructible_v<Scan>);

inline void TheBoundsAreTheScansOwn() {
    const Database db(FreshPath(), FilteredOptions());
    WriteTable(db, {"a", "k1", "k2", "k3", "z"});
    WriteTable(db, {"b", "y"});
    std::string low = "k2", high = "l";
    rdb::Slice low_slice = low, high_slice = high;
    rdb::ReadOptions options;
    options.iterate_lower_bound = &low_slice;
    options.iterate_upper_bound = &high_slice;
    REQUIRE(Scanning(db, Range::All(), {"k2", "k3"}, options).tables_skipped == 1);
    Scanning(db, Range::Between("a", "k3"), {"k2"}, options);
    Scanning(db, Range::Prefix("k").After("k2"), {"k3"}, options);
    Scanning(db, Range::All().After("a"), {"k2", "k3"}, options);
    Scanning(db, Range::From("y"), {}, options);

    // With a bare table filter, moving the bounds like this would lose "b" and "y".
    Scan scan(db.get(), options, Range::All());
    low = "a0", high = "z";
    scan.Seek("a");
    REQUIRE(scan.Valid() && scan.key() == "k2");
    scan.SeekForPrev("zz");
    REQUIRE(scan.Valid() && scan.key() == "k3");
    scan.Seek("y");
    REQUIRE(!scan.Valid());
    scan.SeekForPrev("b");
    REQUIRE(!scan.Valid() && scan.status().ok());
}

inline void RangesHoldTheKeysThatTheyName() {
    const Database db(FreshPath(), FilteredOptions());
    const std::string a0("a\0", 2);
    const Keys all = {"", "a", a0, "a\xFF", "a\xFF\xFF", "b", "\xFF", "\xFF\xFF"};
    for (const std::string &key : all) WriteTable(db, {key});
    REQUIRE(Scanning(db, Range::All(), all).tables_asked == 0);
    Scanning(db, Range::Prefix(""), all);
    Scanning(db, Range::Prefix("a\xFF"), {"a\xFF", "a\xFF\xFF"});
    Scanning(db, Range::Prefix("\xFF"), {"\xFF", "\xFF\xFF"});
    Scanning(db, Range::Prefix("a").After("a").Through("a\xFF"), {a0, "a\xFF"});
    Scanning(db, Range::Prefix("b").After("a").Through("\xFF"), {"b"});
    Scanning(db, Range::All().Through(""), {""});
    Scanning(db, Range::Before(""), {});
    Scanning(db, Range::Between("b", "a"), {});
}

inline void ASkippedTableCostsNoBlock() {
    for (const Filter &filter : {Filter::Trie(64), Filter::SeparatorPrefix('|', 1, 1e-6)}) {
        const Database db(FreshPath(), FilteredOptions({filter}));
        WriteTable(db, {"ada|1", "kim|1", "kim|2", "zoe|1"});
        WriteTable(db, {"ada|2", "kim|3", "zoe|5"});
        rdb::SetPerfLevel(rdb::kEnableCount);
        rdb::get_perf_context()->Reset();
        REQUIRE(Scanning(db, Range::Prefix("lee|"), {}).tables_skipped == 2);
        REQUIRE(rdb::get_perf_context()->block_read_count == 0);
        REQUIRE(Scanning(db, Range::Prefix("kim|").After("kim|2"), {"kim|3"}).tables_skipped == 1);
        REQUIRE(rdb::get_perf_context()->block_read_count == 1);
    }
}

inline void ASnapshotHoldsAndRefreshSeesNewTables() {
    const Database db(FreshPath(), FilteredOptions());
    WriteTable(db, {"a", "z"});
    rdb::ReadOptions old, tailing;
    old.snapshot = db->GetSnapshot();
    tailing.tailing = true;
    Scan scan(db.get(), {}, Range::Prefix("k")), tail(db.get(), tailing, Range::Prefix("k"));
    WriteTable(db, {"k"});
    Scanning(db, Range::Prefix("k"), {}, old);
    scan.SeekToFirst();
    REQUIRE(!scan.Valid());
    SUCCEEDS(scan.Refresh());
    for (Scan *fresh : {&scan, &tail}) {
        fresh->Seek("k");
        REQUIRE(fresh->Valid() && fresh->key() == "k");
    }
#if ROCKSDB_MAJOR >= 9
    SUCCEEDS(scan.Refresh(old.snapshot));
    REQUIRE(KeysOf(std::move(scan)).empty());
#endif
    db->ReleaseSnapshot(old.snapshot);
}

inline void APrefixExtractorDoesNotCutAScanShort() {
    rdb::Options options = FilteredOptions();
    AddPrefixBloom(&options, 2);
    const Database db(FreshPath(), options);
    WriteTable(db, {"aa1", "cc1"});
    WriteTable(db, {"bb1"});
    rdb::ReadOptions by_prefix, automatic;
    by_prefix.prefix_same_as_start = automatic.auto_prefix_mode = true;
    for (const rdb::ReadOptions &read : {rdb::ReadOptions(), by_prefix, automatic}) {
        Scanning(db, Range::Between("ab", "dd"), {"bb1", "cc1"}, read);
    }
}

inline void TheCallersTableFilterCountsAndMayThrow() {
    const Database db(FreshPath(), FilteredOptions());
    WriteTable(db, {"k1"});
    WriteTable(db, {"a", "k2", "z"});
    WriteTable(db, {"b", "y"});
    rdb::ReadOptions options;
    detail::TableFilter filter = [](const rdb::TableProperties &table) { return table.num_entries > 1; };
    detail::Assign(options.table_filter, filter);
    REQUIRE(Scanning(db, Range::Prefix("k"), {"k2"}, options).tables_skipped == 1);
    Scanning(db, Range::All(), {"a", "b", "k2", "y", "z"}, options);

    filter = [](const rdb::TableProperties &) -> bool { throw 1; };
    detail::Assign(options.table_filter, filter);
    Scan scan(db.get(), options, Range::Prefix("k"));
    scan.SeekToFirst();
    REQUIRE(!scan.Valid() && scan.status().IsAborted());
}

// In the RocksDB versions that the tests run on, table_filter is not a pointer, so this tests that case directly.
inline void ATableFilterMayBeAPointer() {
    const detail::TableFilter *field = nullptr;
    REQUIRE(!detail::CopyOf(field));
    detail::TableFilter filter = [](const rdb::TableProperties &) { return true; };
    detail::Assign(field, filter);
    REQUIRE(field == &filter && detail::CopyOf(field)(rdb::TableProperties()));
}

inline void RangeConversionTurnsSkippingOff() {
    const Database db(FreshPath(), FilteredOptions());
    WriteTable(db, {"a", "z"});
    WriteTable(db, {"k"});
    if (!db->SetOptions({{"min_tombstones_for_range_conversion", "2"}}).ok()) {
        REQUIRE(!SSTFILTER_ROCKSDB_SINCE(11, 8));
        return;
    }
    REQUIRE(Scanning(db, Range::Prefix("k"), {"k"}).tables_asked == 0);
}

inline void ABackwardScanDoesNotWalkAWholeLevel() {
    const Database db(FreshPath(), FilteredOptions());
    for (int table = 10; table < 40; table++) {
        WriteTable(db, {std::to_string(table) + 'a', std::to_string(table) + 'z'});
        db.CompactLevel0Into(1);
    }
    REQUIRE(Scanning(db, Range::Prefix("10m"), {}).tables_asked == 1);
    for (const char *prefix : {"11m", "39m"}) {
        ReaderCache cache;
        Scan scan(db.get(), {}, Range::Prefix(prefix), cache);
        scan.SeekToLast();
        REQUIRE(!scan.Valid() && cache.counters().tables_skipped >= 2 && cache.counters().tables_asked <= 4);
    }
}

// Newer versions of RocksDB come to level 0 only at the first seek, where it looks like a walk along a level.
inline void ABackwardScanSkipsMostOfLevel0() {
    const Database db(FreshPath(), FilteredOptions());
    for (int table = 0; table < 12; table++) WriteTable(db, {"a", "z"});
    ReaderCache cache;
    Scan scan(db.get(), {}, Range::Prefix("k"), cache);
    scan.SeekToLast();
    REQUIRE(!scan.Valid() && cache.counters().tables_skipped >= 10);
}

inline void TestScans() {
    TheBoundsAreTheScansOwn();
    RangesHoldTheKeysThatTheyName();
    ASnapshotHoldsAndRefreshSeesNewTables();
    APrefixExtractorDoesNotCutAScanShort();
    TheCallersTableFilterCountsAndMayThrow();
    ATableFilterMayBeAPointer();
    RangeConversionTurnsSkippingOff();
    ABackwardScanDoesNotWalkAWholeLevel();
    ABackwardScanSkipsMostOfLevel0();
    ASkippedTableCostsNoBlock();
}

#endif
