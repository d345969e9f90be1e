// Runs the C and the C++ policy in the real LevelDB, and compares its answers with a std::map.

#include <leveldb/write_batch.h>
#include <sstfilter_leveldb.h>

#include <map>
#include <random>
#include <sstfilter_leveldb.hpp>
#include <vector>

#include "support.hpp"

namespace {

Policy Ours(double bits = 10) { return Policy(sstfilter::NewLevelDbPolicy(bits)); }
Policy Theirs() { return Policy(leveldb::NewBloomFilterPolicy(10)); }

// LevelDB's leveldb_filterpolicy_t is a FilterPolicy, so one test serves both.
Policy OursInC(double bits = 10) {
    return Policy(reinterpret_cast<leveldb::FilterPolicy *>(sstfilter_leveldb_policy_new(bits)));
}

// A database, and what it ought to hold.
class Model {
public:
    Model(std::string path, const leveldb::Options &options, Policy policy)
        : path_(std::move(path)), options_(options) {
        REQUIRE(leveldb::DestroyDB(path_, options_).ok());
        options_.write_buffer_size = 64 << 10;
        SwitchTo(std::move(policy));
    }

    void SwitchTo(Policy policy) {
        db_.reset();
        policy_ = std::move(policy);
        counted_ = std::make_unique<Counted>(*policy_);
        options_.filter_policy = counted_.get();
        Reopen();
    }

    void Run(int steps) {
        for (int step = 0; step < steps; step++) {
            if (step % 100 == 30) Compact();
            if (step % 50 == 10) Reopen();
            Write();
            for (int i = 0; i < 50; i++) Check(Key(random_() % kKeys));
        }
    }

    void Compact() { db_->CompactRange(nullptr, nullptr); }

    // Returns how many reads the filters saved.
    uint64_t CheckEverything() {
        const uint64_t before = counted_->skipped;
        for (uint64_t number = 0; number < kKeys; number++) Check(Key(number));
        return counted_->skipped - before;
    }

    // Several versions of a key then lie side by side in a table, and all go into its filter.
    void RunUnderSnapshots() {
        std::vector<std::pair<const leveldb::Snapshot *, Rows>> snapshots;
        for (int i = 0; i < 5; i++) {
            snapshots.emplace_back(db_->GetSnapshot(), rows_);
            for (int batch = 0; batch < 40; batch++) Write();
        }
        Compact();
        for (const auto &[snapshot, rows] : snapshots) {
            for (uint64_t number = 0; number < kKeys; number++) Check(Key(number), rows, snapshot);
            db_->ReleaseSnapshot(snapshot);
        }
    }

private:
    using Rows = std::map<std::string, std::string>;
    static constexpr uint64_t kKeys = 8000;

    static std::string Key(uint64_t number) {
        return number < 3 ? std::string(number, '\0') : ScatteredKey(number);
    }

    void Reopen() {
        db_.reset();
        db_ = Open(options_, path_);
    }

    void Write() {
        leveldb::WriteBatch batch;
        for (int i = 0; i < 60; i++) {
            const std::string key = Key(random_() % kKeys);
            if (random_() % 4 == 0) {
                batch.Delete(key);
                rows_.erase(key);
            } else {
                const size_t padding = random_() % 200 == 0 ? 5000 : random_() % 40;
                batch.Put(key, rows_[key] = std::to_string(random_()) + std::string(padding, 'v'));
            }
        }
        REQUIRE(db_->Write({}, &batch).ok());
    }

    void Check(const std::string &key) { Check(key, rows_, nullptr); }

    void Check(const std::string &key, const Rows &rows, const leveldb::Snapshot *snapshot) {
        leveldb::ReadOptions reading;
        reading.snapshot = snapshot;
        std::string value;
        const leveldb::Status status = db_->Get(reading, key, &value);
        const auto row = rows.find(key);
        REQUIRE(row == rows.end() ? status.IsNotFound() : status.ok() && value == row->second);
    }

    std::string path_;
    leveldb::Options options_;
    std::mt19937_64 random_{1};
    Rows rows_;
    Policy policy_;
    std::unique_ptr<Counted> counted_;
    std::unique_ptr<leveldb::DB> db_;
};

// The largest blocks have too many keys for a compact block.
void AnswersAsTheModelDoes(const std::string &path, Policy (*policy)(double)) {
    for (const size_t block_size : {1 << 10, 4 << 10, 256 << 10}) {
        leveldb::Options options;
        options.block_size = block_size;
        Model model(path, options, policy(10));
        model.Run(250);
        model.RunUnderSnapshots();
        REQUIRE(model.CheckEverything() > 500);
    }
}

void ADatabaseSwitchesOverAndBack(const std::string &path) {
    Model model(path, {}, Theirs());
    model.Run(100);
    for (const auto next : {+[] { return Ours(); }, Theirs, +[] { return OursInC(); }, Theirs}) {
        model.Compact();
        REQUIRE(model.CheckEverything() > 500);
        model.SwitchTo(next());
        model.CheckEverything();
        model.Run(100);
    }
}

void FiltersStayInUseAtAnotherSizeAndInTheOtherPolicy(const std::string &path) {
    Model model(path, {}, Ours(10));
    model.Run(100);
    model.Compact();
    const uint64_t saved = model.CheckEverything();
    model.SwitchTo(OursInC(16));
    REQUIRE(saved > 500 && model.CheckEverything() == saved);
}

void AFilterIsAppendedAndIsNoLongerThanLevelDbs() {
    std::vector<std::string> keys;
    for (uint64_t count = 1; count <= 300; count++) {
        keys.push_back(ScatteredKey(count));
        const std::vector<leveldb::Slice> slices(keys.begin(), keys.end());
        const auto filter = [&](const Policy &policy) {
            std::string filters = "earlier";
            policy->CreateFilter(slices.data(), static_cast<int>(count), &filters);
            REQUIRE(filters.rfind("earlier", 0) == 0);
            return filters.substr(7);
        };
        const std::string ours = filter(Ours());
        REQUIRE(ours == filter(OursInC()));
        REQUIRE(ours.size() <= filter(Theirs()).size() + (5 <= count && count <= 8 ? 2 : 0));
    }
}

void ABadSizeGivesNoPolicy() {
    REQUIRE(!Ours(0) && !OursInC(129));
    REQUIRE(std::string(sstfilter_last_error()).find("bits per key 129") != std::string::npos);
}

}  // namespace

int main(int argc, char **argv) {
    REQUIRE(argc == 2);
    const std::string path = std::string(argv[1]) + "/test.db";
    AnswersAsTheModelDoes(path, Ours);
    AnswersAsTheModelDoes(path, OursInC);
    ADatabaseSwitchesOverAndBack(path);
    FiltersStayInUseAtAnotherSizeAndInTheOtherPolicy(path);
    AFilterIsAppendedAndIsNoLongerThanLevelDbs();
    ABadSizeGivesNoPolicy();
    std::puts("the LevelDB tests pass");
}
