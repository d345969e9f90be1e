// Stores users' events in three tables, and scans the events of one user. Usage: example [FOLDER]

#include <sstfilter_rocksdb.hpp>

#include <cstdlib>
#include <iostream>

namespace rocks = sstfilter::rocks;

static void Check(const rocksdb::Status &status) {
    if (status.ok()) return;
    std::cerr << status.ToString() << '\n';
    std::exit(1);
}

int main(int argc, char **argv) {
    rocksdb::Options options;
    options.create_if_missing = true;
    // Step 1: give each new table a filter. A user's keys start with "NAME|".
    Check(rocks::AddCollectorFactory(&options, rocks::Filter::SeparatorPrefix('|', 1)));

    const char *const path = argc > 1 ? argv[1] : "events.db";
    std::unique_ptr<rocksdb::DB> db;
#if ROCKSDB_MAJOR >= 10
    Check(rocksdb::DB::Open(options, path, &db));
#else
    rocksdb::DB *opened;
    Check(rocksdb::DB::Open(options, path, &opened));
    db.reset(opened);
#endif

    for (const std::string hour : {"09", "10", "11"}) {
        for (const std::string user : {"ada", hour == "10" ? "kim" : "lee", "zoe"}) {
            Check(db->Put(rocksdb::WriteOptions(), user + '|' + hour + ":00", "logged in"));
        }
        Check(db->Flush(rocksdb::FlushOptions()));
    }

    // Step 2: open scans through rocks::Scan, which is a rocksdb::Iterator.
    rocks::Scan scan(db.get(), rocksdb::ReadOptions(), rocks::Range::Prefix("kim|"));
    for (scan.SeekToFirst(); scan.Valid(); scan.Next()) {
        std::cout << scan.key().ToString() << ' ' << scan.value().ToString() << '\n';
    }
    Check(scan.status());

    const rocks::Counters counters = rocks::ReaderCache::Default().counters();
    std::cout << "skipped " << counters.tables_skipped << " of " << counters.tables_asked << " tables\n";
}
