// What engines need beyond writing and probing: ways to open and to finish, sizes, secrets and errno.

#include "support.h"

#include <errno.h>

enum { KEYS = 3000, HEADER_BYTES = 64 };

// The secret of the frozen files.
static const char secret[] = "0123456789abcdef";

static sstfilter_read_options *read_options(void) {
    sstfilter_read_options *options;
    SUCCEEDS(sstfilter_read_options_new(&options));
    return options;
}

// Requires that the first `count` stored keys match and that few others do, and frees the reader.
static void filters_well(sstfilter_reader *reader, size_t count) {
    int passed = 0;
    for (size_t i = 0; i < count; i++) REQUIRE(sstfilter_reader_may_contain(reader, stored[i].data, KEY_BYTES) == 1);
    for (size_t i = KEYS; i < KEYS + 1000; i++) passed += sstfilter_reader_may_contain(reader, absent[i].data, KEY_BYTES);
    REQUIRE(0 <= passed && passed < 30);
    sstfilter_reader_free(reader);
}

static size_t heap_bytes(const sstfilter_reader *reader) {
    size_t held;
    SUCCEEDS(sstfilter_reader_heap_bytes(reader, &held));
    return held;
}

static void a_trusted_open_skips_the_checksum(void) {
    sstfilter_read_options *trusted = read_options();
    SUCCEEDS(sstfilter_read_options_set_trusted(trusted));
    for (int kind = SSTFILTER_KIND_BLOOM; kind <= SSTFILTER_KIND_RANGE; kind++) {
        bytes block = build(by_bits(kind, 12), stored, KEYS);
        sstfilter_reader *reader;
        SUCCEEDS(sstfilter_reader_open_with(trusted, block.data, block.len, &reader));
        filters_well(reader, KEYS);
        FAILS(sstfilter_reader_open_with(trusted, block.data, block.len - 1, &reader), DAMAGED, "");
        block.data[block.len / 2] ^= 1;
        FAILS(sstfilter_reader_open_with(NULL, block.data, block.len, &reader), DAMAGED, "checksum");
        SUCCEEDS(sstfilter_reader_open_with(trusted, block.data, block.len, &reader));
        sstfilter_reader_free(reader);
        free(block.data);
    }
    sstfilter_read_options_free(trusted);
}

static void a_probe_with_no_reader_answers_as_a_reader_does(void) {
    for (int kind = SSTFILTER_KIND_BLOOM; kind <= SSTFILTER_KIND_TILE; kind++) {
        bytes block = build(by_bits(kind, 6), stored, KEYS / 2);
        sstfilter_reader *reader = open_bytes(block);
        for (size_t i = 0; i < KEYS; i++) {
            uint64_t hash;
            SUCCEEDS(sstfilter_hash(stored[i].data, KEY_BYTES, &hash));
            const int answer = sstfilter_reader_may_contain_hash(reader, hash);
            REQUIRE(sstfilter_trusted_may_contain(block.data, block.len, stored[i].data, KEY_BYTES) == answer);
            REQUIRE(sstfilter_trusted_may_contain_hash(block.data, block.len, hash) == answer);
        }
        FAILS(sstfilter_trusted_may_contain_hash(block.data, block.len - 1, 0), DAMAGED, "");
        sstfilter_reader_free(reader);
        free(block.data);
    }
    const char *const others[] = {"range-text", "bloom-zstd", "bloom-keyed", "partitioned-bloom"};
    for (size_t i = 0; i < COUNT(others); i++) {
        bytes block = read_file(frozen_path(others[i]));
        FAILS(sstfilter_trusted_may_contain(block.data, block.len, "", 0), UNSUPPORTED, "");
        free(block.data);
    }
}

static void readers_tell_their_facts_and_only_a_copy_outlives_the_bytes(void) {
    for (int kind = SSTFILTER_KIND_BLOOM; kind <= SSTFILTER_KIND_RANGE; kind++) {
        bytes block = build(by_bits(kind, 12), stored, KEYS);
        sstfilter_reader *borrower = open_bytes(block), *owner;
        SUCCEEDS(sstfilter_reader_open_copy(NULL, block.data, block.len, &owner));
        int found;
        uint64_t keys;
        SUCCEEDS(sstfilter_reader_kind(owner, &found));
        SUCCEEDS(sstfilter_reader_keys(owner, &keys));
        REQUIRE(found == kind && keys == KEYS);
        // The copy has up to 64 bytes of padding.
        REQUIRE(heap_bytes(borrower) > 0 && heap_bytes(owner) - heap_bytes(borrower) - block.len <= 64);
        // Valgrind would see either reader touch these bytes.
        free(block.data);
        sstfilter_reader_free(borrower);
        filters_well(owner, KEYS);
    }
}

static void the_inflate_limit_refuses_a_large_block(void) {
    sstfilter_read_options *options = read_options();
    sstfilter_reader *reader;
    SUCCEEDS(sstfilter_reader_open_file_with(options, frozen_path("bloom-zstd"), &reader));
    const size_t held = heap_bytes(reader);
    sstfilter_reader_free(reader);
    SUCCEEDS(sstfilter_read_options_set_inflate_limit(options, held));
    SUCCEEDS(sstfilter_reader_open_file_with(options, frozen_path("bloom-zstd"), &reader));
    sstfilter_reader_free(reader);
    SUCCEEDS(sstfilter_read_options_set_inflate_limit(options, 100));
    FAILS(sstfilter_reader_open_file_with(options, frozen_path("bloom-zstd"), &reader), UNSUPPORTED, "inflated");
    sstfilter_read_options_free(options);
}

static void a_short_buffer_loses_nothing(void) {
    for (int kind = SSTFILTER_KIND_BLOOM; kind <= SSTFILTER_KIND_RANGE; kind++) {
        bytes expected = build(by_bits(kind, 12), stored, KEYS);
        sstfilter_writer *writer = writer_of(by_bits(kind, 12), stored, KEYS);
        uint64_t keys, estimate;
        SUCCEEDS(sstfilter_writer_keys(writer, &keys));
        SUCCEEDS(sstfilter_writer_estimated_len(writer, &estimate));
        REQUIRE(keys == KEYS && estimate > expected.len * 9 / 10 && estimate < expected.len * 9 / 8 + 700);

        size_t len;
        unsigned char *buffer = malloc(expected.len);
        FAILS(sstfilter_writer_finish_into(writer, NULL, 1, &len), INVALID_ARGUMENT, "`buffer`");
        FAILS(sstfilter_writer_finish_into(writer, NULL, 0, &len), SHORT_BUFFER, "bytes");
        REQUIRE(buffer && len == expected.len);
        FAILS(sstfilter_writer_add(writer, "z", 1), INVALID_ARGUMENT, "finished");
        FAILS(sstfilter_writer_finish_into(writer, buffer, len - 1, &len), SHORT_BUFFER, "bytes");
        SUCCEEDS(sstfilter_writer_finish_into(writer, buffer, len, &len));
        REQUIRE(len == expected.len && !memcmp(buffer, expected.data, len));
        FAILS(sstfilter_writer_finish_into(writer, buffer, len, &len), INVALID_ARGUMENT, "finished");
        FAILS(sstfilter_writer_keys(writer, &keys), INVALID_ARGUMENT, "finished");
        REQUIRE(len == 0);
        sstfilter_writer_free(writer);
        free(buffer);
        free(expected.data);
    }
}

int may_hold(const sstfilter_reader *reader, const char *low, int low_end, const char *high) {
    return sstfilter_reader_may_contain_between(reader, low, strlen(low), low_end, high, strlen(high), SSTFILTER_HIGH_END_EXCLUDED);
}

static void a_lower_bound_may_be_excluded(void) {
    const sstfilter_key keys[] = {{"apple", 5}, {"melon", 5}};
    bytes block = build(by_bits(SSTFILTER_KIND_RANGE, 32), keys, 2);
    sstfilter_reader *reader = open_bytes(block);
    const int included = SSTFILTER_LOW_END_INCLUDED, excluded = SSTFILTER_LOW_END_EXCLUDED;
    REQUIRE(may_hold(reader, "apple", included, "b") == 1 && may_hold(reader, "apple", excluded, "n") == 1);
    for (int end = excluded; end <= included; end++) {
        const int answer = sstfilter_reader_may_contain_between(reader, "apple", 5, end, "apple", 5, SSTFILTER_HIGH_END_INCLUDED);
        REQUIRE(answer == (end == included));
    }
    FAILS(may_hold(reader, "a", 3, "b"), INVALID_ARGUMENT, "`low_end` is 3");
    sstfilter_reader_free(reader);
    free(block.data);
}

static void a_keyed_filter_has_rusts_bytes_and_needs_its_secret(void) {
    sstfilter_options *options = by_bits(SSTFILTER_KIND_BLOOM, 10);
    FAILS(sstfilter_options_set_secret(options, secret, 15), INVALID_ARGUMENT, "15 bytes");
    SUCCEEDS(sstfilter_options_set_secret(options, secret, 16));
    SUCCEEDS(sstfilter_options_set_fixed_prefix(options, 4, SSTFILTER_CONTENTS_KEYS_AND_PREFIXES));
    bytes block = build(options, stored, 1000);
    equals_frozen("bloom-keyed", copy(block.data, block.len));

    sstfilter_read_options *keyed = read_options();
    sstfilter_reader *reader;
    SUCCEEDS(sstfilter_read_options_set_secret(keyed, "another secret..", 16));
    FAILS(sstfilter_reader_open_with(keyed, block.data, block.len, &reader), UNSUPPORTED, "secret");
    SUCCEEDS(sstfilter_read_options_set_secret(keyed, secret, 16));
    SUCCEEDS(sstfilter_reader_open_with(keyed, block.data, block.len, &reader));
    const sstfilter_reader *table = reader;
    for (size_t i = 0; i < 1000; i++) {
        bool answer;
        SUCCEEDS(sstfilter_probe_tables(&table, 1, stored[i].data, KEY_BYTES, &answer));
        REQUIRE(answer);
        uint64_t hash;
        SUCCEEDS(sstfilter_hash(stored[i].data, KEY_BYTES, &hash));
        REQUIRE(sstfilter_reader_may_contain_hash(reader, hash) == 1);
    }
    filters_well(reader, 1000);
    SUCCEEDS(sstfilter_reader_open_file_with(keyed, frozen_path("partitioned-keyed"), &reader));
    filters_well(reader, 900);
    sstfilter_read_options_free(keyed);
    free(block.data);

    options = by_bits(SSTFILTER_KIND_RANGE, 10);
    FAILS(sstfilter_options_set_secret(options, secret, 16), INVALID_ARGUMENT, "takes a secret");
    sstfilter_options_free(options);
}

static void a_failed_file_gives_its_errno(void) {
    sstfilter_reader *reader;
    FAILS(sstfilter_reader_open_file(scratch_path("missing"), &reader), IO, "missing");
    REQUIRE(sstfilter_last_errno() == ENOENT);
    FAILS(sstfilter_reader_open("", 0, &reader), DAMAGED, "");
    REQUIRE(sstfilter_last_errno() == 0);
    const struct {
        const char *name;
        int number;
    } paths[] = {{"no folder/filter", ENOENT}, {".", EINVAL}};
    for (size_t i = 0; i < COUNT(paths); i++) {
        sstfilter_writer *writer = writer_of(by_bits(SSTFILTER_KIND_BLOOM, 10), stored, 5);
        FAILS(sstfilter_writer_finish_file(writer, scratch_path(paths[i].name)), IO, "");
        sstfilter_writer_free(writer);
        REQUIRE(sstfilter_last_errno() == paths[i].number);
    }
}

// Whether any of this process's memory has been advised to use huge pages.
static bool has_advised_memory(void) {
    FILE *maps = fopen("/proc/self/smaps", "r");
    char line[4096];
    bool found = false;
    while (maps && fgets(line, sizeof line, maps)) found |= !strncmp(line, "VmFlags:", 8) && strstr(line, " hg");
    if (maps) fclose(maps);
    return found;
}

static bool a_large_block_is_advised(void) {
    sstfilter_writer *writer = writer_of(by_bits(SSTFILTER_KIND_BLOOM, 128), NULL, 0);
    for (uint64_t i = 0; i < 300000; i++) SUCCEEDS(sstfilter_writer_add(writer, &i, sizeof i));
    sstfilter_block *block;
    SUCCEEDS(sstfilter_writer_finish(writer, &block));
    const bool advised = has_advised_memory();
    sstfilter_block_free(block);
    sstfilter_writer_free(writer);
    return advised;
}

static void huge_pages_can_be_turned_off(void) {
    FILE *setting = fopen("/sys/kernel/mm/transparent_hugepage/enabled", "r");
    if (!setting) return;
    fclose(setting);
    sstfilter_set_huge_pages(false);
    REQUIRE(!a_large_block_is_advised());
    sstfilter_set_huge_pages(true);
    REQUIRE(a_large_block_is_advised());
}

static void null_handles_and_outputs_are_errors(void) {
    uint64_t count;
    size_t len;
    int kind;
    FAILS(sstfilter_read_options_new(NULL), INVALID_ARGUMENT, "`out`");
    FAILS(sstfilter_read_options_set_trusted(NULL), INVALID_ARGUMENT, "`options`");
    FAILS(sstfilter_read_options_set_inflate_limit(NULL, 1), INVALID_ARGUMENT, "`options`");
    FAILS(sstfilter_read_options_set_secret(NULL, secret, 16), INVALID_ARGUMENT, "`options`");
    FAILS(sstfilter_options_set_secret(NULL, secret, 16), INVALID_ARGUMENT, "`options`");
    FAILS(sstfilter_reader_open_copy(NULL, "", 0, NULL), INVALID_ARGUMENT, "`out`");
    FAILS(sstfilter_reader_kind(NULL, &kind), INVALID_ARGUMENT, "`reader`");
    FAILS(sstfilter_reader_keys(NULL, &count), INVALID_ARGUMENT, "`reader`");
    FAILS(sstfilter_reader_heap_bytes(NULL, NULL), INVALID_ARGUMENT, "`out`");
    FAILS(sstfilter_writer_keys(NULL, &count), INVALID_ARGUMENT, "`writer`");
    FAILS(sstfilter_writer_estimated_len(NULL, &count), INVALID_ARGUMENT, "`writer`");
    FAILS(sstfilter_writer_finish_into(NULL, NULL, 0, &len), INVALID_ARGUMENT, "`writer`");
    FAILS(sstfilter_writer_finish_into(NULL, NULL, 0, NULL), INVALID_ARGUMENT, "`len`");
    FAILS(sstfilter_trusted_may_contain(NULL, HEADER_BYTES, "", 0), INVALID_ARGUMENT, "`data`");
    sstfilter_read_options_free(NULL);
}

// Table i holds the i-th hundred of the stored keys, and the last table has no filter.
static void one_call_probes_tables_of_every_kind(void) {
    enum { TABLES = SSTFILTER_KIND_RANGE - SSTFILTER_KIND_BLOOM + 2, EACH = 100 };
    sstfilter_reader *owned[TABLES] = {0};
    const sstfilter_reader *readers[TABLES] = {0};
    bytes blocks[TABLES - 1];
    for (int i = 0; i < TABLES - 1; i++) {
        blocks[i] = build(by_bits(SSTFILTER_KIND_BLOOM + i, 40), stored + EACH * i, EACH);
        readers[i] = owned[i] = open_bytes(blocks[i]);
    }
    bool answers[TABLES];
    for (int key = 0; key < EACH * TABLES; key++) {
        SUCCEEDS(sstfilter_probe_tables(readers, TABLES, stored[key].data, stored[key].len, answers));
        for (int i = 0; i < TABLES; i++) REQUIRE(answers[i] == (!readers[i] || i == key / EACH));
    }
    FAILS(sstfilter_probe_tables(readers, TABLES, NULL, 1, answers), INVALID_ARGUMENT, "`key`");
    for (int i = 0; i < TABLES; i++) REQUIRE(answers[i]);
    FAILS(sstfilter_probe_tables(NULL, 1, "", 0, answers), INVALID_ARGUMENT, "`readers`");
    SUCCEEDS(sstfilter_probe_tables(NULL, 0, "", 0, NULL));
    for (int i = 0; i < TABLES - 1; i++) {
        sstfilter_reader_free(owned[i]);
        free(blocks[i].data);
    }
}

void test_engines(void) {
    REQUIRE(!strcmp(sstfilter_version(), PACKAGE_VERSION));
    huge_pages_can_be_turned_off();
    a_trusted_open_skips_the_checksum();
    a_probe_with_no_reader_answers_as_a_reader_does();
    readers_tell_their_facts_and_only_a_copy_outlives_the_bytes();
    the_inflate_limit_refuses_a_large_block();
    a_short_buffer_loses_nothing();
    a_lower_bound_may_be_excluded();
    a_keyed_filter_has_rusts_bytes_and_needs_its_secret();
    a_failed_file_gives_its_errno();
    one_call_probes_tables_of_every_kind();
    null_handles_and_outputs_are_errors();
}
