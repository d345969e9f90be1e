// Null pointers, bad numbers, misuse and corruption.

#include "support.h"

#include <math.h>

// This stands for whatever was in a variable before a call that fails.
static char junk;

static void null_handles_and_outputs_are_errors(void) {
    sstfilter_options *options = by_bits(SSTFILTER_KIND_COMPACT, 10);
    sstfilter_writer *writer = (void *)&junk;
    sstfilter_reader *reader = (void *)&junk;
    sstfilter_block *block = (void *)&junk;
    INVALID(sstfilter_options_new_rate(SSTFILTER_KIND_BLOOM, 0.01, NULL), "`out` is null");
    INVALID(sstfilter_options_set_fixed_prefix(NULL, 1, 1), "`options` is null");
    INVALID(sstfilter_options_new_bits_per_key(SSTFILTER_KIND_BLOOM, 10, NULL), "`out` is null");
    INVALID(sstfilter_options_set_separator_prefix(NULL, ':', 1, 1), "`options` is null");
    INVALID(sstfilter_compact_build(options, NULL, 0, NULL), "`out` is null");
    INVALID(sstfilter_compact_build(NULL, NULL, 0, &block), "`options` is null");
    INVALID(sstfilter_writer_new(options, NULL), "`out` is null");
    INVALID(sstfilter_writer_new(NULL, &writer), "`options` is null");
    INVALID(sstfilter_writer_add(NULL, "", 0), "`writer` is null");
    INVALID(sstfilter_writer_add_hashes(NULL, NULL, 0), "`writer` is null");
    INVALID(sstfilter_writer_finish(NULL, &block), "`writer` is null");
    INVALID(sstfilter_writer_finish_file(NULL, scratch_path("never")), "`writer` is null");
    INVALID(sstfilter_reader_open("", 0, NULL), "`out` is null");
    INVALID(sstfilter_reader_open(NULL, 64, &reader), "`data` is null");
    INVALID(sstfilter_reader_open_file(NULL, &reader), "`path` is null");
    INVALID(sstfilter_reader_open_file("", NULL), "`out` is null");
    INVALID(sstfilter_reader_may_contain(NULL, "", 0), "`reader` is null");
    INVALID(sstfilter_reader_may_contain_hash(NULL, 0), "`reader` is null");
    INVALID(sstfilter_reader_may_contain_keys(NULL, NULL, 0, NULL), "`reader` is null");
    INVALID(sstfilter_reader_may_contain_hashes(NULL, NULL, 0, NULL), "`reader` is null");
    INVALID(sstfilter_reader_may_contain_prefix(NULL, "", 0), "`reader` is null");
    INVALID(sstfilter_reader_may_contain_range(NULL, "", 0, "", 0, 1), "`reader` is null");
    REQUIRE(!sstfilter_block_data(NULL) && !sstfilter_block_len(NULL) && strstr(sstfilter_last_error(), "`block`"));
    REQUIRE(!writer && !reader && !block);
    sstfilter_options_free(options);
    sstfilter_options_free(NULL);
    sstfilter_writer_free(NULL);
    sstfilter_reader_free(NULL);
    sstfilter_block_free(NULL);
}

static void a_probe_that_fails_rules_nothing_out(void) {
    bytes empty = build(by_rate(SSTFILTER_KIND_BLOOM, 0.01), NULL, 0);
    sstfilter_reader *reader = open_bytes(empty);
    uint64_t hash = 0;
    INVALID(sstfilter_hash(NULL, 1, &hash), "`key`");
    INVALID(sstfilter_reader_may_contain(reader, "", SIZE_MAX), "`key`");
    INVALID(sstfilter_reader_may_contain_prefix(reader, NULL, 1), "`prefix`");
    INVALID(sstfilter_reader_may_contain_range(reader, NULL, 1, "", 0, SSTFILTER_HIGH_END_UNBOUNDED), "`low`");
    INVALID(sstfilter_reader_may_contain_range(reader, "", 0, NULL, 1, SSTFILTER_HIGH_END_INCLUDED), "`high`");
    INVALID(sstfilter_reader_may_contain_range(reader, "", 0, NULL, 0, SSTFILTER_HIGH_END_EXCLUDED), "`high`");
    INVALID(sstfilter_reader_may_contain_range(reader, "", 0, "", 0, 0), "`high_end` is 0");
    INVALID(sstfilter_compact_may_contain(NULL, 1, "", 0), "`data`");
    INVALID(sstfilter_compact_may_contain("", 0, NULL, 1), "`key`");

    const sstfilter_key keys[] = {{"a", 1}, {NULL, 1}};
    bool answers[2] = {false, false};
    INVALID(sstfilter_reader_may_contain_keys(reader, keys, 2, answers), "`keys[1].data`");
    REQUIRE(answers[0] && answers[1]);
    SUCCEEDS(sstfilter_reader_may_contain_keys(reader, keys, 1, answers));
    REQUIRE(!answers[0]);
    INVALID(sstfilter_reader_may_contain_hashes(reader, NULL, 1, answers), "`hashes`");
    REQUIRE(answers[0]);
    INVALID(sstfilter_reader_may_contain_keys(reader, NULL, 1, answers), "`keys`");
    INVALID(sstfilter_reader_may_contain_hashes(reader, &hash, 1, NULL), "`answers`");
    sstfilter_reader_free(reader);
    free(empty.data);
}

static void bad_options_name_their_fault(void) {
    sstfilter_options *options = (void *)&junk;
    INVALID(sstfilter_options_new_rate(0, 0.01, &options), "`kind` is 0");
    REQUIRE(!options);
    INVALID(sstfilter_options_new_rate(SSTFILTER_KIND_RANGE, 0.01, &options), "bits per key");
    for (int kind = SSTFILTER_KIND_BLOOM; kind <= SSTFILTER_KIND_COMPACT; kind++) {
        INVALID(sstfilter_options_new_bits_per_key(kind, NAN, &options), "NaN");
        INVALID(sstfilter_options_new_rate(kind, 1, &options), "rate");
    }
    options = by_bits(SSTFILTER_KIND_BLOOM, 10);
    sstfilter_block *block;
    INVALID(sstfilter_options_set_fixed_prefix(options, 0, SSTFILTER_CONTENTS_PREFIXES_ONLY), "prefix");
    INVALID(sstfilter_options_set_fixed_prefix(options, 4, 3), "`contents` is 3");
    INVALID(sstfilter_compact_build(options, NULL, 0, &block), "SSTFILTER_KIND_COMPACT");
    sstfilter_options_free(options);

    options = by_bits(SSTFILTER_KIND_COMPACT, 10);
    sstfilter_writer *writer;
    const sstfilter_key keys[] = {{"a", 1}, {NULL, 1}};
    INVALID(sstfilter_options_set_fixed_prefix(options, 4, SSTFILTER_CONTENTS_PREFIXES_ONLY), "prefix rule");
    INVALID(sstfilter_writer_new(options, &writer), "sstfilter_compact_build");
    INVALID(sstfilter_compact_build(options, keys, 2, &block), "`keys[1].data`");
    REQUIRE(!block);
    sstfilter_options_free(options);
}

static void makes_no_filter(sstfilter_writer *writer, const char *words) {
    sstfilter_block *block;
    INVALID(sstfilter_writer_add(writer, "z", 1), words);
    INVALID(sstfilter_writer_finish(writer, &block), words);
    sstfilter_writer_free(writer);
}

static void a_writer_that_lacks_a_key_makes_no_filter(void) {
    sstfilter_writer *writer = writer_of(by_bits(SSTFILTER_KIND_BLOOM, 10), stored, 5);
    INVALID(sstfilter_writer_add(writer, NULL, 1), "`key`");
    makes_no_filter(writer, "lost");

    writer = writer_of(by_bits(SSTFILTER_KIND_RANGE, 10), stored, 5);
    INVALID(sstfilter_writer_add(writer, stored[0].data, KEY_BYTES), "order");
    makes_no_filter(writer, "lost");

    const uint64_t hash = 1;
    writer = writer_of(by_bits(SSTFILTER_KIND_RANGE, 10), stored, 5);
    INVALID(sstfilter_writer_add_hashes(writer, &hash, 1), "not hashes");
    makes_no_filter(writer, "lost");

    writer = writer_of(by_bits(SSTFILTER_KIND_TILE, 10), stored, 5);
    FAILS(sstfilter_writer_finish_file(writer, scratch_path("no folder/filter")), IO, "no folder/filter");
    makes_no_filter(writer, "finished");
}

static void files_that_are_no_filters_are_errors(void) {
    sstfilter_reader *reader;
    FAILS(sstfilter_reader_open_file(scratch_path("missing"), &reader), IO, "missing");
    FAILS(sstfilter_reader_open_file(scratch_path("."), &reader), IO, "/.");
    FILE *file = fopen(scratch_path("empty"), "w");
    REQUIRE(file && !fclose(file));
    FAILS(sstfilter_reader_open_file(scratch_path("empty"), &reader), DAMAGED, "empty");
}

static void is_refused(bytes block) {
    sstfilter_reader *reader;
    REQUIRE(sstfilter_reader_open(block.data, block.len, &reader) == SSTFILTER_STATUS_DAMAGED);
}

static void matches_an_absent_key(bytes block) {
    REQUIRE(sstfilter_compact_may_contain(block.data, block.len, absent[0].data, KEY_BYTES) == 1);
}

// Calls `check` on every truncation of the block and with every bit flipped, and then frees the block.
static void corrupt(bytes block, void (*check)(bytes)) {
    for (size_t at = 0; at < block.len; at++) {
        bytes cut = copy(block.data, at);
        check(cut);
        free(cut.data);
        for (int bit = 0; bit < 8; bit++) {
            block.data[at] ^= 1 << bit;
            check(block);
            block.data[at] ^= 1 << bit;
        }
    }
    free(block.data);
}

static void every_truncation_and_flipped_bit_is_noticed(void) {
    for (int kind = SSTFILTER_KIND_BLOOM; kind <= SSTFILTER_KIND_RANGE; kind++) {
        corrupt(build(by_bits(kind, 10), stored, 40), is_refused);
    }
    bytes block = build_compact(by_bits(SSTFILTER_KIND_COMPACT, 10), stored, 40);
    REQUIRE(sstfilter_compact_may_contain(block.data, block.len, absent[0].data, KEY_BYTES) == 0);
    corrupt(block, matches_an_absent_key);
}

void test_errors(void) {
    null_handles_and_outputs_are_errors();
    a_probe_that_fails_rules_nothing_out();
    bad_options_name_their_fault();
    a_writer_that_lacks_a_key_makes_no_filter();
    files_that_are_no_filters_are_errors();
    every_truncation_and_flipped_bit_is_noticed();
}
