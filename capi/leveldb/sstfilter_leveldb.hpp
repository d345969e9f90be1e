// sstfilter's compact blocks as a leveldb::FilterPolicy. Link with -lsstfilter -lleveldb.
//
// The policy hashes a key's bytes, so do not use it with a comparator that treats different byte strings as equal.

#ifndef SSTFILTER_LEVELDB_HPP
#define SSTFILTER_LEVELDB_HPP

#include <leveldb/filter_policy.h>
#include <leveldb/slice.h>
#include <sstfilter.h>

#include <memory>
#include <string>
#include <vector>

namespace sstfilter {

// Replaces leveldb::NewBloomFilterPolicy(), with a lower false-positive rate at the same size. `bits_per_key` must be
// from 1 to 128. Otherwise this returns null, and sstfilter_last_error() says why. The caller owns the policy, and
// deletes it after closing every database that uses it. The policy is thread-safe.
inline const leveldb::FilterPolicy *NewLevelDbPolicy(double bits_per_key) {
    using Options = std::unique_ptr<sstfilter_options, void (*)(sstfilter_options *)>;
    using Block = std::unique_ptr<sstfilter_block, void (*)(sstfilter_block *)>;

    class Policy final : public leveldb::FilterPolicy {
    public:
        explicit Policy(Options options) : options_(std::move(options)) {}

        // Stored in every table, so it never changes.
        const char *Name() const override { return "sstfilter.Compact"; }

        void CreateFilter(const leveldb::Slice *slices, int count, std::string *filters) const override {
            std::vector<sstfilter_key> keys(static_cast<size_t>(count));
            for (size_t i = 0; i < keys.size(); i++) keys[i] = {slices[i].data(), slices[i].size()};
            sstfilter_block *built;
            if (sstfilter_compact_build(options_.get(), keys.data(), keys.size(), &built)) {
                // LevelDB accepts no error here, and may treat an empty filter as one with no keys. So store a byte
                // that is not a valid block, which matches every key.
                return filters->push_back('\xFF');
            }
            const Block block(built, sstfilter_block_free);
            filters->append(static_cast<const char *>(sstfilter_block_data(built)), sstfilter_block_len(built));
        }

        bool KeyMayMatch(const leveldb::Slice &key, const leveldb::Slice &filter) const override {
            return sstfilter_compact_may_contain(filter.data(), filter.size(), key.data(), key.size()) != 0;
        }

    private:
        Options options_;
    };

    sstfilter_options *made;
    if (sstfilter_options_new_bits_per_key(SSTFILTER_KIND_COMPACT, bits_per_key, &made)) return nullptr;
    Options options(made, sstfilter_options_free);
    return new Policy(std::move(options));
}

}  // namespace sstfilter

#endif
