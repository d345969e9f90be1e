// sstfilter's compact blocks as a filter policy for LevelDB's C API. Link with -lsstfilter -lleveldb.
//
// The policy hashes a key's bytes, so do not use it with a comparator that treats different byte strings as equal.

#ifndef SSTFILTER_LEVELDB_H
#define SSTFILTER_LEVELDB_H

#include <leveldb/c.h>
#include <sstfilter.h>
#include <stdlib.h>
#include <string.h>

// Names that end in an underscore are private to this header.

static inline void sstfilter_leveldb_destroy_(void *options) {
    sstfilter_options_free((sstfilter_options *)options);
}

static inline const char *sstfilter_leveldb_name_(void *options) {
    (void)options;
    return "sstfilter.Compact";  // Stored in every table, so it never changes.
}

static inline char *sstfilter_leveldb_build_(void *options, const char *const *data, const size_t *lens, int count,
                                             size_t *filter_len) {
    sstfilter_key *keys = (sstfilter_key *)calloc((size_t)count + 1, sizeof *keys);
    sstfilter_block *block = NULL;
    char *filter = NULL;
    for (int i = 0; keys && i < count; i++) {
        keys[i].data = data[i];
        keys[i].len = lens[i];
    }
    if (keys && !sstfilter_compact_build((const sstfilter_options *)options, keys, (size_t)count, &block)) {
        *filter_len = sstfilter_block_len(block);
        filter = (char *)malloc(*filter_len);
        if (filter) memcpy(filter, sstfilter_block_data(block), *filter_len);
    }
    sstfilter_block_free(block);
    free(keys);
    if (filter) return filter;

    // Memory ran out. LevelDB accepts no error here, and may treat an empty filter as one with no keys. So store a byte
    // that is not a valid block, which matches every key. If even that allocation fails, abort as LevelDB would.
    filter = (char *)malloc(1);
    if (!filter) abort();
    memset(filter, 0xFF, *filter_len = 1);
    return filter;
}

static inline uint8_t sstfilter_leveldb_probe_(void *options, const char *key, size_t key_len, const char *filter,
                                               size_t filter_len) {
    (void)options;
    return sstfilter_compact_may_contain(filter, filter_len, key, key_len) != 0;
}

// Replaces leveldb_filterpolicy_create_bloom(), with a lower false-positive rate at the same size. `bits_per_key` must
// be from 1 to 128. Otherwise this returns null, and sstfilter_last_error() says why. The caller owns the policy, and
// calls leveldb_filterpolicy_destroy() after closing every database that uses it. The policy is thread-safe.
static inline leveldb_filterpolicy_t *sstfilter_leveldb_policy_new(double bits_per_key) {
    sstfilter_options *options;
    if (sstfilter_options_new_bits_per_key(SSTFILTER_KIND_COMPACT, bits_per_key, &options)) return NULL;
    return leveldb_filterpolicy_create(options, sstfilter_leveldb_destroy_, sstfilter_leveldb_build_,
                                       sstfilter_leveldb_probe_, sstfilter_leveldb_name_);
}

#endif
