// Runs the tests: test FIXTURES SCRATCH

#include "support.h"

static const char *fixtures, *scratch;
static char texts[2 * MOST_KEYS][KEY_BYTES + 1], path_text[4096];
sstfilter_key stored[MOST_KEYS], absent[MOST_KEYS];

void fail(const char *file, int line, const char *condition) {
    fprintf(stderr, "%s:%d: %s\nthe last error was: %s\n", file, line, condition, sstfilter_last_error());
    exit(1);
}

const char *frozen_path(const char *name) {
    snprintf(path_text, sizeof path_text, "%s/blocks/%s.filter", fixtures, name);
    return path_text;
}

const char *scratch_path(const char *name) {
    snprintf(path_text, sizeof path_text, "%s/%s", scratch, name);
    return path_text;
}

bytes copy(const void *data, size_t len) {
    bytes own = {len ? malloc(len) : NULL, len};
    REQUIRE(own.data || !len);
    if (len) memcpy(own.data, data, len);
    return own;
}

bytes read_file(const char *path) {
    static char buffer[1 << 20];
    FILE *file = fopen(path, "rb");
    REQUIRE(file);
    size_t len = fread(buffer, 1, sizeof buffer, file);
    REQUIRE(feof(file) && !fclose(file));
    return copy(buffer, len);
}

sstfilter_options *by_rate(int kind, double rate) {
    sstfilter_options *options;
    SUCCEEDS(sstfilter_options_new_rate(kind, rate, &options));
    return options;
}

sstfilter_options *by_bits(int kind, double bits) {
    sstfilter_options *options;
    SUCCEEDS(sstfilter_options_new_bits_per_key(kind, bits, &options));
    return options;
}

sstfilter_writer *writer_of(sstfilter_options *options, const sstfilter_key *keys, size_t count) {
    sstfilter_writer *writer;
    SUCCEEDS(sstfilter_writer_new(options, &writer));
    sstfilter_options_free(options);
    for (size_t i = 0; i < count; i++) SUCCEEDS(sstfilter_writer_add(writer, keys[i].data, keys[i].len));
    return writer;
}

static bytes take(sstfilter_block *block) {
    bytes own = copy(sstfilter_block_data(block), sstfilter_block_len(block));
    sstfilter_block_free(block);
    return own;
}

bytes build(sstfilter_options *options, const sstfilter_key *keys, size_t count) {
    sstfilter_writer *writer = writer_of(options, keys, count);
    sstfilter_block *block;
    SUCCEEDS(sstfilter_writer_finish(writer, &block));
    sstfilter_writer_free(writer);
    REQUIRE((uintptr_t)sstfilter_block_data(block) % 64 == 0);
    return take(block);
}

bytes build_compact(sstfilter_options *options, const sstfilter_key *keys, size_t count) {
    sstfilter_block *block;
    SUCCEEDS(sstfilter_compact_build(options, keys, count, &block));
    sstfilter_options_free(options);
    return take(block);
}

sstfilter_reader *open_bytes(bytes block) {
    sstfilter_reader *reader;
    SUCCEEDS(sstfilter_reader_open(block.data, block.len, &reader));
    return reader;
}

int main(int argc, char **argv) {
    REQUIRE(argc == 3);
    fixtures = argv[1];
    scratch = argv[2];
    for (unsigned i = 0; i < COUNT(texts); i++) {
        snprintf(texts[i], sizeof texts[i], "%04u:%02u:%06u", i / 200, i / 20 % 10, i);
        (i % 2 ? absent : stored)[i / 2] = (sstfilter_key){texts[i], KEY_BYTES};
    }
    REQUIRE(sstfilter_abi_version() == SSTFILTER_ABI_VERSION && !*sstfilter_last_error());
    test_frozen_files();
    test_probes();
    test_errors();
#ifndef RELEASE_2
    test_engines();
    test_prefix_ranges();
#endif
    puts("the C tests pass");
    return 0;
}
