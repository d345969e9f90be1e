// Every way to probe a filter.

#include "support.h"

#include <pthread.h>

enum { KEYS = 3000 };

// Returns how many of the keys match, and requires that all four ways of probing agree.
static size_t matching(const sstfilter_reader *reader, const sstfilter_key *keys, bool hashes_serve) {
    uint64_t hashes[KEYS];
    bool by_key[KEYS], by_hash[KEYS];
    for (size_t i = 0; i < KEYS; i++) SUCCEEDS(sstfilter_hash(keys[i].data, keys[i].len, &hashes[i]));
    SUCCEEDS(sstfilter_reader_may_contain_keys(reader, keys, KEYS, by_key));
    SUCCEEDS(sstfilter_reader_may_contain_hashes(reader, hashes, KEYS, by_hash));
    size_t matched = 0;
    for (size_t i = 0; i < KEYS; i++) {
        REQUIRE(sstfilter_reader_may_contain(reader, keys[i].data, keys[i].len) == by_key[i]);
        REQUIRE(sstfilter_reader_may_contain_hash(reader, hashes[i]) == by_hash[i]);
        REQUIRE(by_hash[i] == (by_key[i] || !hashes_serve));
        matched += by_key[i];
    }
    return matched;
}

static void single_probes_and_batches_agree_at_an_odd_address(void) {
    for (int kind = SSTFILTER_KIND_BLOOM; kind <= SSTFILTER_KIND_RANGE; kind++) {
        const bool is_point = kind != SSTFILTER_KIND_RANGE;
        bytes block = build(by_bits(kind, 12), stored, KEYS);
        unsigned char *room = malloc(block.len + 1);
        REQUIRE(room);
        sstfilter_reader *reader = open_bytes((bytes){memcpy(room + 1, block.data, block.len), block.len});
        free(block.data);
        REQUIRE(matching(reader, stored, is_point) == KEYS);
        REQUIRE(matching(reader, absent + KEYS, is_point) < KEYS / 100);
        SUCCEEDS(sstfilter_reader_may_contain_keys(reader, NULL, 0, NULL));
        SUCCEEDS(sstfilter_reader_may_contain_hashes(reader, NULL, 0, NULL));
        sstfilter_reader_free(reader);
        free(room);
    }
}

static void keys_are_bytes_and_null_is_the_empty_key(void) {
    const sstfilter_key keys[] = {{NULL, 0}, {"a\0b", 3}};
    bytes block = build(by_rate(SSTFILTER_KIND_RIBBON, 1e-9), keys, 2);
    bytes compact = build_compact(by_rate(SSTFILTER_KIND_COMPACT, 1e-9), keys, 2);
    sstfilter_reader *reader = open_bytes(block);
    const sstfilter_key probed[] = {{NULL, 0}, {"", 0}, {"a\0b", 3}, {"a", 1}, {"a\0c", 3}};
    bool answers[COUNT(probed)];
    SUCCEEDS(sstfilter_reader_may_contain_keys(reader, probed, COUNT(probed), answers));
    for (size_t i = 0; i < COUNT(probed); i++) {
        REQUIRE(answers[i] == (i < 3));
        REQUIRE(sstfilter_reader_may_contain(reader, probed[i].data, probed[i].len) == (i < 3));
        REQUIRE(sstfilter_compact_may_contain(compact.data, compact.len, probed[i].data, probed[i].len) == (i < 3));
    }
    sstfilter_reader_free(reader);
    free(block.data);
    free(compact.data);
}

static void a_prefix_rule_rules_out_prefixes_of_its_length_and_no_range(void) {
    sstfilter_options *options = by_rate(SSTFILTER_KIND_TILE, 1e-6);
    SUCCEEDS(sstfilter_options_set_fixed_prefix(options, 4, SSTFILTER_CONTENTS_KEYS_AND_PREFIXES));
    bytes block = build(options, stored, KEYS);
    sstfilter_reader *reader = open_bytes(block);
    REQUIRE(sstfilter_reader_may_contain_prefix(reader, "0029:", 5) == 1);
    REQUIRE(sstfilter_reader_may_contain_prefix(reader, "0030:", 5) == 0);
    REQUIRE(sstfilter_reader_may_contain_prefix(reader, "9", 1) == 1);
    REQUIRE(sstfilter_reader_may_contain_range(reader, "x", 1, "y", 1, SSTFILTER_HIGH_END_EXCLUDED) == 1);
    sstfilter_reader_free(reader);
    free(block.data);
}

static void a_range_filter_heeds_each_high_end(void) {
    const sstfilter_key keys[] = {{"b", 1}, {"d", 1}, {"d", 1}, {"f", 1}};
    bytes block = build(by_bits(SSTFILTER_KIND_RANGE, 64), keys, COUNT(keys));
    sstfilter_reader *reader = open_bytes(block);
    REQUIRE(sstfilter_reader_may_contain_range(reader, "c", 1, "d", 1, SSTFILTER_HIGH_END_EXCLUDED) == 0);
    REQUIRE(sstfilter_reader_may_contain_range(reader, "c", 1, "d", 1, SSTFILTER_HIGH_END_INCLUDED) == 1);
    REQUIRE(sstfilter_reader_may_contain_range(reader, "d", 1, "e", 1, SSTFILTER_HIGH_END_EXCLUDED) == 1);
    REQUIRE(sstfilter_reader_may_contain_range(reader, "e", 1, NULL, 9, SSTFILTER_HIGH_END_UNBOUNDED) == 1);
    REQUIRE(sstfilter_reader_may_contain_range(reader, "g", 1, NULL, 0, SSTFILTER_HIGH_END_UNBOUNDED) == 0);
    REQUIRE(sstfilter_reader_may_contain_range(reader, NULL, 0, "c", 1, SSTFILTER_HIGH_END_EXCLUDED) == 1);
    REQUIRE(sstfilter_reader_may_contain_range(reader, "f", 1, "b", 1, SSTFILTER_HIGH_END_INCLUDED) == 0);
    REQUIRE(sstfilter_reader_may_contain_prefix(reader, NULL, 0) == 1);
    REQUIRE(sstfilter_reader_may_contain_prefix(reader, "e", 1) == 0);
    sstfilter_reader_free(reader);
    free(block.data);
}

static void a_mapped_reader_outlives_its_file(void) {
    sstfilter_reader *readers[2];
    for (size_t i = 0; i < 2; i++) {
        sstfilter_writer *writer = writer_of(by_rate(SSTFILTER_KIND_BLOOM, 0.001), i ? absent : stored, KEYS);
        SUCCEEDS(sstfilter_writer_finish_file(writer, scratch_path("replaced")));
        sstfilter_writer_free(writer);
        SUCCEEDS(sstfilter_reader_open_file(scratch_path("replaced"), &readers[i]));
    }
    REQUIRE(!remove(scratch_path("replaced")));
    for (size_t i = 0; i < 2; i++) {
        REQUIRE(matching(readers[i], i ? absent : stored, true) == KEYS);
        sstfilter_reader_free(readers[i]);
    }
}

static void *probe_and_fail(void *reader) {
    REQUIRE(matching(reader, stored, false) == KEYS && !*sstfilter_last_error());
    FAILS(sstfilter_reader_may_contain(reader, NULL, 1), INVALID_ARGUMENT, "`key`");
    return NULL;
}

// The threads race to verify the partitions.
static void threads_share_a_reader_and_have_their_own_messages(void) {
    sstfilter_reader *reader;
    SUCCEEDS(sstfilter_reader_open_file(frozen_path("partitioned-tile"), &reader));
    FAILS(sstfilter_hash("", 0, NULL), INVALID_ARGUMENT, "`out`");
    pthread_t threads[4];
    for (size_t i = 0; i < COUNT(threads); i++) REQUIRE(!pthread_create(&threads[i], NULL, probe_and_fail, reader));
    for (size_t i = 0; i < COUNT(threads); i++) REQUIRE(!pthread_join(threads[i], NULL));
    REQUIRE(strstr(sstfilter_last_error(), "`out`"));
    sstfilter_reader_free(reader);
}

void test_probes(void) {
    single_probes_and_batches_agree_at_an_odd_address();
    keys_are_bytes_and_null_is_the_empty_key();
    a_prefix_rule_rules_out_prefixes_of_its_length_and_no_range();
    a_range_filter_heeds_each_high_end();
    a_mapped_reader_outlives_its_file();
    threads_share_a_reader_and_have_their_own_messages();
}
