// Compares our policy with LevelDB's own at 10 bits per key: 1M keys in random order, 100-byte values, default options.
//
//   compare FOLDER RANDOM_BYTES...     one table of figures for each number of random bytes in a value
//
// Loading is timed as LevelDB runs, with compaction in the background. The shape of a tree then depends on timing,
// and lookups start compactions too. So for the lookups each database is loaded again with its compactions run
// between the writes, which gives all the same shape, and then no compaction runs.

#include <leveldb/env.h>
#include <sstfilter_leveldb.h>

#include <algorithm>
#include <chrono>
#include <filesystem>
#include <fstream>
#include <functional>
#include <random>
#include <sstfilter_leveldb.hpp>
#include <utility>
#include <vector>

#include "support.hpp"

namespace {

constexpr uint64_t kKeys = 1'000'000, kCountedLookups = 1'000'000, kTimedLookups = 10'000;
constexpr size_t kValueBytes = 100;
constexpr int kLoadRounds = 15, kLookupRounds = 101;

// Holds back background work until RunHeld() is called, and counts the reads of tables.
struct HeldEnv final : leveldb::EnvWrapper {
    struct File final : leveldb::RandomAccessFile {
        File(leveldb::RandomAccessFile *file, uint64_t &counter) : inner(file), reads(counter) {}
        leveldb::Status Read(uint64_t offset, size_t len, leveldb::Slice *result, char *scratch) const override {
            reads++;
            return inner->Read(offset, len, result, scratch);
        }
        std::unique_ptr<leveldb::RandomAccessFile> inner;
        uint64_t &reads;
    };

    HeldEnv() : EnvWrapper(Default()) {}
    void Schedule(void (*function)(void *), void *argument) override {
        held = [=] { function(argument); };
    }
    void RunHeld() {
        while (held) std::exchange(held, nullptr)();
    }
    leveldb::Status NewRandomAccessFile(const std::string &name, leveldb::RandomAccessFile **file) override {
        const leveldb::Status status = target()->NewRandomAccessFile(name, file);
        if (status.ok()) *file = new File(*file, reads);
        return status;
    }

    std::function<void()> held;
    uint64_t reads = 0;
};

struct Contender {
    const char *name;
    Policy policy;
    HeldEnv env{};
    std::unique_ptr<leveldb::DB> db{};
};

// Snappy shrinks a value to about its random bytes, and LevelDB makes a filter for each 2 KiB that it stores.
class Rows {
public:
    explicit Rows(size_t random_bytes) : values_(kValueBytes << 14, 'v') {
        std::mt19937 random(1);
        for (size_t i = 0; i < values_.size(); i++) {
            if (i % kValueBytes < random_bytes) values_[i] = static_cast<char>(random());
        }
        for (uint64_t number = 0; number < kKeys; number++) keys_.push_back(ScatteredKey(number));
    }

    void Put(leveldb::DB &db, uint64_t number) const {
        const leveldb::Slice value(&values_[number * kValueBytes % values_.size()], kValueBytes);
        REQUIRE(db.Put({}, keys_[number], value).ok());
    }

private:
    std::string values_;
    std::vector<std::string> keys_;
};

double Median(std::vector<double> values) {
    std::sort(values.begin(), values.end());
    return (values[(values.size() - 1) / 2] + values[values.size() / 2]) / 2;
}

// Prints a row of each contender's median time, and its median ratio to the first. They take turns at going first.
void Race(const char *title, std::vector<Contender *> &all, int rounds, uint64_t steps,
          const std::function<void(int round)> &prepare, const std::function<void(Contender &)> &run) {
    std::vector<std::vector<double>> times(all.size()), ratios(all.size());
    for (int round = 0; round < rounds; round++) {
        for (size_t turn = 0; turn < all.size(); turn++) {
            const size_t i = (round + turn) % all.size();
            prepare(round);
            const auto start = std::chrono::steady_clock::now();
            run(*all[i]);
            const std::chrono::duration<double, std::nano> time = std::chrono::steady_clock::now() - start;
            times[i].push_back(time.count() / steps);
        }
        for (size_t i = 0; i < all.size(); i++) ratios[i].push_back(times[i].back() / times[0].back());
    }
    std::printf("| %s, ns |", title);
    for (size_t i = 0; i < all.size(); i++) std::printf(" %.0f (%.2f) |", Median(times[i]), Median(ratios[i]));
    std::puts("");
}

void PrintCounts(const char *title, std::vector<Contender *> &all, const std::function<uint64_t(Contender &)> &count) {
    std::printf("| %s |", title);
    uint64_t first = 0;
    for (Contender *contender : all) {
        const uint64_t own = count(*contender);
        if (contender == all[0]) first = own;
        std::printf(" %" PRIu64 " (%.3f) |", own, static_cast<double>(own) / first);
    }
    std::puts("");
}

// The length of a table's filters, without their offsets, which take the same room under any policy.
// The filter block states it near its end, just before the metaindex that the footer points to.
uint64_t FilterBytes(const std::filesystem::path &table) {
    constexpr size_t kFooterBytes = 48, kBlockTrailerBytes = 5, kFilterTrailerBytes = 5;
    std::ifstream file(table, std::ios::binary);
    const std::string bytes(std::istreambuf_iterator<char>(file), {});
    const auto fixed = [&](size_t at) {
        uint32_t number = 0;
        for (int i = 3; i >= 0; i--) number = number << 8 | static_cast<uint8_t>(bytes[at + i]);
        return number;
    };
    size_t metaindex = 0;
    for (size_t at = bytes.size() - kFooterBytes, shift = 0;; at++, shift += 7) {
        metaindex |= static_cast<size_t>(bytes[at] & 0x7F) << shift;
        if (!(bytes[at] & 0x80)) break;
    }
    return fixed(metaindex - kBlockTrailerBytes - kFilterTrailerBytes);
}

void LookUp(leveldb::DB &db, const std::vector<std::string> &keys, bool are_present) {
    std::string value;
    for (const std::string &key : keys) REQUIRE(db.Get({}, key, &value).ok() == are_present);
}

void Compare(const std::filesystem::path &folder, size_t random_bytes) {
    Contender bloom{"LevelDB's Bloom", Policy(leveldb::NewBloomFilterPolicy(10))};
    Contender in_cpp{"ours, C++", Policy(sstfilter::NewLevelDbPolicy(10))};
    Contender in_c{"ours, C", Policy(reinterpret_cast<leveldb::FilterPolicy *>(sstfilter_leveldb_policy_new(10)))};
    std::vector<Contender *> all{&bloom, &in_cpp, &in_c};
    const Rows rows(random_bytes);
    const auto empty_folder = [&](int) {
        std::filesystem::remove_all(folder);
        std::filesystem::create_directories(folder);
    };
    const auto open = [&](Contender &contender, leveldb::Env *env) {
        leveldb::Options options;
        options.filter_policy = contender.policy.get();
        options.env = env;
        return Open(options, folder / contender.name);
    };
    std::printf("\n| %zu random bytes in a value | %s | %s | %s |\n| --- | --- | --- | --- |\n", random_bytes,
                bloom.name, in_cpp.name, in_c.name);

    Race("load", all, kLoadRounds, kKeys, empty_folder, [&](Contender &contender) {
        const auto db = open(contender, leveldb::Env::Default());
        for (uint64_t number = 0; number < kKeys; number++) rows.Put(*db, number);
    });

    empty_folder(0);
    PrintCounts("filter bytes", all, [&](Contender &contender) {
        contender.db = open(contender, &contender.env);
        for (uint64_t number = 0; number < kKeys; number++) {
            rows.Put(*contender.db, number);
            contender.env.RunHeld();
        }
        uint64_t bytes = 0;
        for (const auto &file : std::filesystem::directory_iterator(folder / contender.name)) {
            if (file.path().extension() == ".ldb") bytes += FilterBytes(file);
        }
        return bytes;
    });

    std::vector<std::string> keys;
    const auto choose = [&](uint64_t count, const std::function<uint64_t(uint64_t)> &number) {
        keys.clear();
        for (uint64_t i = 0; i < count; i++) keys.push_back(ScatteredKey(number(i)));
    };
    choose(kCountedLookups, [](uint64_t i) { return kKeys + i; });
    PrintCounts("wasted reads in 1M lookups", all, [&](Contender &contender) {
        // With nothing put into the block cache, every block that a lookup wants is a read.
        leveldb::ReadOptions reading;
        reading.fill_cache = false;
        std::string value;
        contender.env.reads = 0;
        for (const std::string &key : keys) REQUIRE(contender.db->Get(reading, key, &value).IsNotFound());
        return contender.env.reads;
    });
    for (const bool present : {false, true}) {
        const auto prepare = [&](int round) {
            std::mt19937_64 random(round);
            choose(kTimedLookups, [&](uint64_t) { return present ? random() % kKeys : random() | 1ull << 63; });
        };
        Race(present ? "present lookup" : "absent lookup", all, kLookupRounds, kTimedLookups, prepare,
             [&](Contender &contender) { LookUp(*contender.db, keys, present); });
    }
    for (Contender *contender : all) {
        contender->env.RunHeld();
        contender->db.reset();
    }
    std::filesystem::remove_all(folder);
}

}  // namespace

int main(int argc, char **argv) {
    REQUIRE(argc > 2 && !std::filesystem::exists(argv[1]));
    std::setvbuf(stdout, nullptr, _IOLBF, 0);
    for (int i = 2; i < argc; i++) Compare(argv[1], std::stoul(argv[i]));
}
