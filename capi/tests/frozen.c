// Checks that C and Rust agree on the format. Rust wrote the frozen files, and its tests read them too.

#include "support.h"

void equals_frozen(const char *name, bytes written) {
    bytes frozen = read_file(frozen_path(name));
    if (written.len != frozen.len || memcmp(written.data, frozen.data, frozen.len)) fail(__FILE__, __LINE__, name);
    free(frozen.data);
    free(written.data);
}

static void c_writes_the_bytes_that_rust_does(void) {
    const sstfilter_key fruit[] = {{"apple", 5}, {"banana", 6}, {"cherry", 6}};
    equals_frozen("bloom", build(by_rate(SSTFILTER_KIND_BLOOM, 0.01), stored, 1000));
    equals_frozen("ribbon", build(by_rate(SSTFILTER_KIND_RIBBON, 0.01), stored, 1000));
    equals_frozen("ribbon-empty", build(by_rate(SSTFILTER_KIND_RIBBON, 0.01), stored, 0));
    equals_frozen("tile-9", build(by_rate(SSTFILTER_KIND_TILE, 1.0 / 512), stored, 2100));
    equals_frozen("example-range", build(by_bits(SSTFILTER_KIND_RANGE, 4), fruit, 3));
    equals_frozen("example-compact-v2", build_compact(by_bits(SSTFILTER_KIND_COMPACT, 10), fruit, 3));
    equals_frozen("compact-empty-v2", build_compact(by_bits(SSTFILTER_KIND_COMPACT, 10), NULL, 0));
    equals_frozen("compact-wide-v2", build_compact(by_rate(SSTFILTER_KIND_COMPACT, 1e-9), stored, 50));
    equals_frozen("compact-ordinary-v2", build_compact(by_bits(SSTFILTER_KIND_COMPACT, 10), stored, 2049));

    sstfilter_options *options = by_bits(SSTFILTER_KIND_BLOOM, 7.5);
    SUCCEEDS(sstfilter_options_set_fixed_prefix(options, 4, SSTFILTER_CONTENTS_KEYS_AND_PREFIXES));
    equals_frozen("bloom-fixed-prefix", build(options, stored, 1000));
    options = by_rate(SSTFILTER_KIND_RIBBON, 0.01);
    SUCCEEDS(sstfilter_options_set_separator_prefix(options, ':', 2, SSTFILTER_CONTENTS_PREFIXES_ONLY));
    equals_frozen("ribbon-prefixes-only", build(options, stored, 1000));
}

static void hashes_and_files_give_those_bytes_too(void) {
    uint64_t hashes[1000];
    for (size_t i = 0; i < COUNT(hashes); i++) SUCCEEDS(sstfilter_hash(stored[i].data, KEY_BYTES, &hashes[i]));
    sstfilter_writer *writer = writer_of(by_rate(SSTFILTER_KIND_RIBBON, 0.01), NULL, 0);
    SUCCEEDS(sstfilter_writer_add_hashes(writer, hashes, COUNT(hashes)));
    SUCCEEDS(sstfilter_writer_finish_file(writer, scratch_path("not UTF-8 \xFF")));
    sstfilter_writer_free(writer);
    equals_frozen("ribbon", read_file(scratch_path("not UTF-8 \xFF")));

    SUCCEEDS(sstfilter_hash("apple", 5, hashes));
    REQUIRE(hashes[0] == UINT64_C(0x517A430DCF1F8A00));
}

static void c_reads_what_rust_wrote(void) {
    const struct {
        const char *name;
        size_t keys;
    } files[] = {{"bloom", 1000},   {"bloom-zstd", 100},           {"bloom-empty", 0},
                 {"ribbon", 1000},  {"ribbon-custom-prefix", 100}, {"partitioned-ribbon", 900},
                 {"tile-16", 2100}, {"partitioned-tile", 4500},    {"range-empty", 0}};
    for (size_t file = 0; file < COUNT(files); file++) {
        sstfilter_reader *reader;
        SUCCEEDS(sstfilter_reader_open_file(frozen_path(files[file].name), &reader));
        int passed = 0;
        for (size_t i = 0; i < files[file].keys; i++) {
            REQUIRE(sstfilter_reader_may_contain(reader, stored[i].data, KEY_BYTES) == 1);
        }
        for (size_t i = 0; i < 1000; i++) passed += sstfilter_reader_may_contain(reader, absent[i].data, KEY_BYTES);
        REQUIRE(0 <= passed && passed < 30);
        sstfilter_reader_free(reader);
    }
}

static void what_needs_rust_or_a_secret_is_unsupported(void) {
    const char *const names[] = {"bloom-keyed", "partitioned-keyed", "ribbon-callers-hash", "../live/cuckoo"};
    for (size_t i = 0; i < COUNT(names); i++) {
        sstfilter_reader *reader;
        FAILS(sstfilter_reader_open_file(frozen_path(names[i]), &reader), UNSUPPORTED, names[i]);
    }
}

void test_frozen_files(void) {
    c_writes_the_bytes_that_rust_does();
    hashes_and_files_give_those_bytes_too();
    c_reads_what_rust_wrote();
    what_needs_rust_or_a_secret_is_unsupported();
}
