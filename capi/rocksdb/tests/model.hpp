// Random writes of every sort, while other threads compare scans with RocksDB's own iterator and with a std::map.
// The seed fixes the writes and each thread's scans, but not how they interleave.

#ifndef SSTFILTER_ROCKSDB_MODEL_HPP
#define SSTFILTER_ROCKSDB_MODEL_HPP

#include "fixture.hpp"

#include <map>
#include <thread>

class Dice {
public:
    explicit Dice(uint64_t seed) : engine_(seed) {}

    size_t Below(size_t limit) { return engine_() % limit; }

    // Three bytes and a separator.
    std::string User() { return 'u' + std::to_string(10 + Below(60)) + '/'; }

    // Short, and rich in the least byte, the greatest and the separator.
    std::string Suffix() {
        std::string suffix;
        for (size_t len = Below(4); len > 0; len--) suffix += "\0/abc\xFF"[Below(6)];
        return suffix;
    }

    // A few keys have no prefix.
    std::string Key() {
        const std::string user = Below(30) ? User() : "";
        return user + Suffix();
    }

private:
    std::mt19937_64 engine_;
};

// A range, and its bounds worked out without the help of Range.
struct Question {
    Range range;
    std::optional<std::string> low, high;

    static Question Random(Dice &dice) {
        const std::string user = dice.User(), end = user.substr(0, 3) + '0';
        std::string a = user + dice.Suffix(), b = dice.Below(4) ? user + dice.Suffix() : dice.Key();
        if (b < a) a.swap(b);
        switch (dice.Below(20)) {
        case 0: return {Range::From(b), b, {}};
        case 1: return {Range::Before(a), {}, a};
        case 2: return {Range::Between(b, a), b, b};
        case 3: return {Range::Prefix("\xFF"), "\xFF", {}};
        case 4: return {Range::Prefix(user + "a\xFF"), user + "a\xFF", user + 'b'};
        case 5: case 6: return {Range::Prefix(user + "a/"), user + "a/", user + "a0"};
        case 7: case 8: case 9: return {Range::Prefix(user), user, end};
        case 10: case 11: case 12: a = user + dice.Suffix(); return {Range::Prefix(user).After(a), a + '\0', end};
        case 13: case 14: return {Range::From(a).Through(b), a, b + '\0'};
        default: return {Range::Between(a, b), a, b};
        }
    }
};

class ModelTest {
public:
    explicit ModelTest(int seed) : seed_(seed), dice_(seed), path_(FreshPath()) {}

    void Run() {
        for (int opening = 0; opening < kOpenings; opening++) {
            Open(opening);
            Publish();
            std::vector<std::thread> scanners;
            for (int i = 0; i < kScanners; i++) scanners.emplace_back(&ModelTest::ScanUntilDone, this, dice_.Below(1 << 30));
            for (int step = 0; step < kSteps; step++) Write();
            // A scan of the latest state, which can be compared only while nothing is written.
            for (int i = 0; i < 50; i++) Compare(dice_, View{nullptr, models_});
            is_done_ = true;
            for (std::thread &scanner : scanners) scanner.join();
            views_.clear();
            db_.reset();
        }
        const Counters counters = cache_.counters();
        std::printf("seed %d: %d scans asked %llu tables, and skipped %llu\n", seed_, scans_.load(),
                    static_cast<unsigned long long>(counters.tables_asked), static_cast<unsigned long long>(counters.tables_skipped));
        REQUIRE(counters.tables_skipped > counters.tables_asked / 10);
        REQUIRE(counters.tables_without_filter > 0 && counters.tables_unreadable == 0);
    }

private:
    static constexpr int kOpenings = 6, kSteps = 700, kScanners = 3, kLeastScans = 150;
    static constexpr size_t kFamilies = 2, kViews = 3;
    using Model = std::map<std::string, std::string>;

    struct View {
        std::shared_ptr<const rdb::Snapshot> snapshot;
        std::array<Model, kFamilies> models;
    };

    // Each opening changes the filters, so that the tree comes to hold every sort at once.
    void Open(int opening) {
        const std::vector<Filter> choices[] = {
            {Filter::Trie(4 + dice_.Below(20))},
            {Filter::FixedPrefix(4, 0.05, dice_.Below(65))},
            {},
            {Filter::EverySeparator('/')},
            {Filter::SeparatorPrefix('/', 1), Filter::None(), Filter::Trie()},
        };
        for (size_t family = 0; family < kFamilies; family++) {
            const std::vector<Filter> &levels = choices[(opening + family) % std::size(choices)];
            rdb::Options &options = options_[family] = levels.empty() ? PlainOptions() : FilteredOptions(levels);
            options.disable_auto_compactions = false;
            options.level0_file_num_compaction_trigger = 6;
            options.target_file_size_base = 1 << 10;
            options.max_bytes_for_level_base = 8 << 10;
            options.max_bytes_for_level_multiplier = 3;
            rdb::BlockBasedTableOptions table;
            table.block_size = 256;
            options.table_factory.reset(rdb::NewBlockBasedTableFactory(table));
            if (family == 1) AddPrefixBloom(&options, 4, table);
        }
        // Tables are then closed and opened again, and readers are evicted while other threads use them.
        options_[0].max_open_files = opening % 2 ? 20 : -1;
        cache_.SetLimit(opening % 3 ? ReaderCache::kDefaultLimit : 32 << 10);
        db_.emplace(path_, options_[0], std::vector<rdb::ColumnFamilyDescriptor>{{"other", options_[1]}});
        is_done_ = false;
    }

    void Publish() {
        rdb::DB *const db = db_->get();
        const auto release = [db](const rdb::Snapshot *snapshot) { db->ReleaseSnapshot(snapshot); };
        auto view = std::make_shared<View>(View{{db->GetSnapshot(), release}, models_});
        const std::lock_guard<std::mutex> lock(views_mutex_);
        (views_.size() < kViews ? views_.emplace_back() : views_[dice_.Below(kViews)]) = std::move(view);
    }

    void Write() {
        const size_t index = dice_.Below(kFamilies), roll = dice_.Below(200);
        rdb::DB *const db = db_->get();
        rdb::ColumnFamilyHandle *const family = db_->families[index];
        Model &model = models_[index];
        const std::string key = dice_.Key(), value = std::to_string(writes_++) + std::string(dice_.Below(30), '.');
        if (roll < 100) {
            SUCCEEDS(db->Put({}, family, key, model[key] = value));
        } else if (roll < 125) {
            SUCCEEDS(db->Merge({}, family, key, value));
            model[key] += value;
        } else if (roll < 150) {
            const auto victim = model.lower_bound(key);
            if (victim == model.end()) return;
            const bool was_put_once = victim->first.find('#') != std::string::npos;
            SUCCEEDS(was_put_once ? db->SingleDelete({}, family, victim->first) : db->Delete({}, family, victim->first));
            model.erase(victim);
        } else if (roll < 175) {
            SUCCEEDS(db->Put({}, family, key + '#' + value, model[key + '#' + value] = value));
        } else if (roll < 180) {
            const std::string user = dice_.User(), other = (dice_.Below(4) ? user : dice_.User()) + dice_.Suffix();
            const std::string first = user + dice_.Suffix();
            const auto [low, high] = std::minmax(first, other);
            if (low == high) return;
            SUCCEEDS(db->DeleteRange({}, family, low, high));
            model.erase(model.lower_bound(low), model.lower_bound(high));
        } else if (roll < 188) {
            SUCCEEDS(db->Flush(rdb::FlushOptions(), family));
        } else if (roll < 189) {
            const std::string end = key.substr(0, 2) + '\xFF';
            const rdb::Slice low = rdb::Slice(end.data(), end.size() - 1), high = end;
            SUCCEEDS(db->CompactRange(rdb::CompactRangeOptions(), family, &low, &high));
        } else if (roll < 191) {
            Ingest(index, value);
        } else {
            Publish();
        }
    }

    void Ingest(size_t index, const std::string &value) {
        std::map<std::string, bool> is_put;
        for (size_t count = 1 + dice_.Below(20); count > 0; count--) is_put[dice_.Key()] = count % 4;
        const std::string path = FreshPath();
        rdb::SstFileWriter writer(rdb::EnvOptions(), options_[index]);
        SUCCEEDS(writer.Open(path));
        for (const auto &[key, put] : is_put) {
            SUCCEEDS(put ? writer.Put(key, models_[index][key] = value) : writer.Delete(key));
            if (!put) models_[index].erase(key);
        }
        SUCCEEDS(writer.Finish());
        SUCCEEDS((*db_)->IngestExternalFile(db_->families[index], {path}, rdb::IngestExternalFileOptions()));
    }

    void ScanUntilDone(uint64_t seed) {
        Dice dice(seed);
        for (int count = 0; count < kLeastScans || !is_done_; count++) {
            std::unique_lock<std::mutex> lock(views_mutex_);
            const std::shared_ptr<const View> view = views_[dice.Below(1 << 30) % views_.size()];
            lock.unlock();
            Compare(dice, *view);
            if (count >= kLeastScans) std::this_thread::sleep_for(std::chrono::milliseconds(2));
        }
    }

    // Makes a whole pass in one direction, and then moves at random.
    void Compare(Dice &dice, const View &view) {
        const size_t index = dice.Below(kFamilies);
        const Question question = Question::Random(dice);
        const Model &model = view.models[index];
        const auto first = question.low ? model.lower_bound(*question.low) : model.begin();
        const auto end = question.high ? model.lower_bound(*question.high) : model.end();

        rdb::ReadOptions options;
        options.snapshot = view.snapshot.get();
        Scan scan(db_->get(), options, db_->families[index], question.range, cache_);
        const rdb::Slice low = question.low ? rdb::Slice(*question.low) : "", high = question.high ? rdb::Slice(*question.high) : "";
        options.total_order_seek = true;
        options.iterate_lower_bound = question.low ? &low : nullptr;
        options.iterate_upper_bound = question.high ? &high : nullptr;
        const std::unique_ptr<rdb::Iterator> plain((*db_)->NewIterator(options, db_->families[index]));

        // `end` stands for no entry.
        auto at = end;
        const auto before = [&](Model::const_iterator place) { return place == first ? end : std::prev(place); };
        const auto clamped = [&](const std::string &key, Model::const_iterator place) {
            return question.low && key < *question.low ? first : question.high && key >= *question.high ? end : place;
        };
        enum Move { kFirst, kLast, kSeek, kSeekForPrev, kNext, kPrev };
        const auto move = [&](size_t how) {
            const std::string key = how == kSeek || how == kSeekForPrev ? question.low.value_or("").substr(0, 4) + dice.Suffix() : "";
            for (rdb::Iterator *iterator : {plain.get(), static_cast<rdb::Iterator *>(&scan)}) {
                switch (how) {
                case kFirst: iterator->SeekToFirst(); break;
                case kLast: iterator->SeekToLast(); break;
                case kSeek: iterator->Seek(key); break;
                case kSeekForPrev: iterator->SeekForPrev(key); break;
                case kNext: iterator->Next(); break;
                case kPrev: iterator->Prev(); break;
                }
                SUCCEEDS(iterator->status());
            }
            switch (how) {
            case kFirst: at = first; break;
            case kLast: at = before(end); break;
            case kSeek: at = clamped(key, model.lower_bound(key)); break;
            case kSeekForPrev: at = before(clamped(key, model.upper_bound(key))); break;
            case kNext: ++at; break;
            case kPrev: at = before(at); break;
            }
            REQUIRE(plain->Valid() == (at != end));
            REQUIRE(scan.Valid() == plain->Valid());
            REQUIRE(at == end || (plain->key() == at->first && plain->value() == at->second));
            REQUIRE(at == end || (scan.key() == plain->key() && scan.value() == plain->value()));
        };
        const bool is_forward = dice.Below(2);
        for (move(is_forward ? kFirst : kLast); at != end;) move(is_forward ? kNext : kPrev);
        for (int i = 0; i < 6; i++) move(dice.Below(at == end ? kNext : kPrev + 1));
        scans_++;
    }

    const int seed_;
    Dice dice_;
    const std::string path_;
    ReaderCache cache_;
    std::array<rdb::Options, kFamilies> options_;
    std::optional<Database> db_;
    std::array<Model, kFamilies> models_;
    int writes_ = 0;
    std::mutex views_mutex_;
    std::vector<std::shared_ptr<const View>> views_;
    std::atomic<bool> is_done_{false};
    std::atomic<int> scans_{0};
};

#endif
