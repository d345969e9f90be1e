// The prefix range filter, and the rule of every separator.

#include "support.h"

static const sstfilter_key events[] = {{"ada|117", 7}, {"ada|120", 7}, {"ada|142", 7}, {"bob|135", 7}};
static const sstfilter_key paths[] = {{"etc/hosts", 9}, {"usr/bin/env", 11}, {"usr/lib/x/y", 11}};

static void c_writes_the_bytes_that_rust_does(void) {
    sstfilter_options *options;
    SUCCEEDS(sstfilter_options_new_range_separator_prefix('|', 1, 0.5, &options));
    SUCCEEDS(sstfilter_options_set_bound_bits(options, 8));
    equals_frozen("example-prefix-range", build(options, events, COUNT(events)));
}

static void ranges_beside_a_prefixs_keys_are_ruled_out(void) {
    const int from = SSTFILTER_LOW_END_INCLUDED, after = SSTFILTER_LOW_END_EXCLUDED;
    for (uint32_t bound_bits = 0; bound_bits <= 32; bound_bits += 32) {
        sstfilter_options *options;
        SUCCEEDS(sstfilter_options_new_range_fixed_prefix(4, 1e-6, &options));
        SUCCEEDS(sstfilter_options_set_bound_bits(options, bound_bits));
        bytes block = build(options, events, COUNT(events));
        sstfilter_reader *reader = open_bytes(block);
        int kind;
        uint64_t keys;
        SUCCEEDS(sstfilter_reader_kind(reader, &kind));
        SUCCEEDS(sstfilter_reader_keys(reader, &keys));
        REQUIRE(kind == SSTFILTER_KIND_PREFIX_RANGE && keys == COUNT(events));
        for (size_t i = 0; i < COUNT(events); i++) REQUIRE(sstfilter_reader_may_contain(reader, events[i].data, 7) == 1);
        REQUIRE(may_hold(reader, "ada|142", from, "ada}") == 1 && may_hold(reader, "c", from, "d") == 1);
        REQUIRE(may_hold(reader, "eve|", from, "eve}") == 0);
        REQUIRE(may_hold(reader, "bob|135", after, "bob}") == !bound_bits);
        REQUIRE(may_hold(reader, "bob|", from, "bob|130") == !bound_bits);
        sstfilter_reader_free(reader);
        block.data[block.len - 1] ^= 1;
        FAILS(sstfilter_reader_open(block.data, block.len, &reader), DAMAGED, "checksum");
        free(block.data);
    }
}

static void every_separator_ends_a_prefix(void) {
    sstfilter_options *options[2] = {by_rate(SSTFILTER_KIND_RIBBON, 1e-6)};
    SUCCEEDS(sstfilter_options_set_every_separator_prefix(options[0], '/', SSTFILTER_CONTENTS_PREFIXES_ONLY));
    SUCCEEDS(sstfilter_options_new_range_every_separator('/', 1e-6, &options[1]));
    const char *const folders[] = {"etc/", "usr/", "usr/lib/", "usr/lib/x/", "var/", "usr/src/", "usr/lib/z/"};
    for (size_t kind = 0; kind < COUNT(options); kind++) {
        bytes block = build(options[kind], paths, COUNT(paths));
        sstfilter_reader *reader = open_bytes(block);
        for (size_t i = 0; i < COUNT(folders); i++) {
            REQUIRE(sstfilter_reader_may_contain_prefix(reader, folders[i], strlen(folders[i])) == (i < 4));
        }
        sstfilter_reader_free(reader);
        free(block.data);
    }
}

static void bad_options_name_their_fault(void) {
    sstfilter_options *options;
    INVALID(sstfilter_options_new_rate(SSTFILTER_KIND_PREFIX_RANGE, 0.01, &options), "needs a rule");
    INVALID(sstfilter_options_new_range_fixed_prefix(0, 0.01, &options), "prefix length");
    INVALID(sstfilter_options_new_range_separator_prefix('/', 0, 0.01, &options), "1 or more");
    INVALID(sstfilter_options_new_range_every_separator('/', 1, &options), "rate");
    INVALID(sstfilter_options_set_bound_bits(NULL, 8), "`options`");
    SUCCEEDS(sstfilter_options_new_range_fixed_prefix(4, 0.01, &options));
    INVALID(sstfilter_options_set_bound_bits(options, 65), "65");
    sstfilter_options_free(options);
    for (int kind = SSTFILTER_KIND_BLOOM; kind <= SSTFILTER_KIND_COMPACT; kind++) {
        options = by_bits(kind, 10);
        INVALID(sstfilter_options_set_bound_bits(options, 8), "only a prefix range filter");
        sstfilter_options_free(options);
    }
}

void test_prefix_ranges(void) {
    c_writes_the_bytes_that_rust_does();
    ranges_beside_a_prefixs_keys_are_ruled_out();
    every_separator_ends_a_prefix();
    bad_options_name_their_fault();
}
