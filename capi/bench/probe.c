// Times probes through the C library beside the same probes in Rust, on the same bytes in one process.

#define _POSIX_C_SOURCE 200809L

#include <sstfilter.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { KEYS = 1000000, PROBES = 1 << 18, KEY_BYTES = 16, BATCH = 1024, ROUNDS = 101 };

struct work {
    const void *block;
    size_t block_len;
    const sstfilter_key *keys;
    const uint64_t *hashes;
    size_t count, batch;
};

// In native.rs.
struct native *native_open(const struct work *);
void native_free(struct native *);
size_t native_key(struct native *), native_hash(struct native *), native_hash_anew(struct native *);
size_t native_keys(struct native *), native_hashes(struct native *);

static char texts[PROBES][KEY_BYTES + 1];
static sstfilter_key keys[PROBES];
static uint64_t hashes[PROBES];
static bool answers[BATCH];

static void must(bool holds, const char *what) {
    if (holds) return;
    fprintf(stderr, "%s: %s\n", what, sstfilter_last_error());
    exit(1);
}

static size_t c_key(const sstfilter_reader *reader) {
    size_t passed = 0;
    for (size_t i = 0; i < PROBES; i++) passed += sstfilter_reader_may_contain(reader, keys[i].data, keys[i].len) != 0;
    return passed;
}

static size_t c_hash(const sstfilter_reader *reader) {
    size_t passed = 0;
    for (size_t i = 0; i < PROBES; i++) passed += sstfilter_reader_may_contain_hash(reader, hashes[i]) != 0;
    return passed;
}

static size_t c_keys(const sstfilter_reader *reader) {
    size_t passed = 0;
    for (size_t i = 0; i < PROBES; i += BATCH) {
        sstfilter_reader_may_contain_keys(reader, keys + i, BATCH, answers);
        passed += answers[0];
    }
    return passed;
}

static size_t c_hashes(const sstfilter_reader *reader) {
    size_t passed = 0;
    for (size_t i = 0; i < PROBES; i += BATCH) {
        sstfilter_reader_may_contain_hashes(reader, hashes + i, BATCH, answers);
        passed += answers[0];
    }
    return passed;
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return 1e9 * (double)time.tv_sec + (double)time.tv_nsec;
}

static int ascending(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static double median(double *values) {
    qsort(values, ROUNDS, sizeof *values, ascending);
    return values[ROUNDS / 2];
}

// The two take turns at going first. Prints the medians of both times and of their ratio.
static void race(size_t (*c)(const sstfilter_reader *), const sstfilter_reader *reader,
                 size_t (*rust)(struct native *), struct native *native) {
    double times[2][ROUNDS], ratios[ROUNDS];
    for (int round = 0; round < ROUNDS; round++) {
        size_t passed[2];
        for (int turn = round; turn < round + 2; turn++) {
            double start = now();
            passed[turn % 2] = turn % 2 ? c(reader) : rust(native);
            times[turn % 2][round] = (now() - start) / PROBES;
        }
        must(passed[0] == passed[1], "the answers differ");
        ratios[round] = times[1][round] / times[0][round];
    }
    printf(" %.2f (%.1f, %.1f) |", median(ratios), median(times[1]), median(times[0]));
}

static sstfilter_block *build(sstfilter_kind kind) {
    sstfilter_options *options;
    sstfilter_writer *writer;
    sstfilter_block *block;
    must(!sstfilter_options_new_rate(kind, 0.01, &options) && !sstfilter_writer_new(options, &writer), "writer");
    for (uint64_t key = 0; key < KEYS; key++) sstfilter_writer_add(writer, &key, sizeof key);
    must(!sstfilter_writer_finish(writer, &block), "finish");
    sstfilter_writer_free(writer);
    sstfilter_options_free(options);
    return block;
}

int main(void) {
    static const char *const names[] = {
        [SSTFILTER_KIND_BLOOM] = "Bloom", [SSTFILTER_KIND_RIBBON] = "Ribbon", [SSTFILTER_KIND_TILE] = "Tile"};
    for (unsigned i = 0; i < PROBES; i++) {
        snprintf(texts[i], sizeof texts[i], "absent:%09u", i);
        keys[i] = (sstfilter_key){texts[i], KEY_BYTES};
        sstfilter_hash(texts[i], KEY_BYTES, &hashes[i]);
    }
    printf("C's time over Rust's (ns in C, ns in Rust), %d keys, batches of %d\n\n", KEYS, BATCH);
    puts("| kind | key | hash | hash, reader read anew | batch of keys | batch of hashes |");
    puts("| --- | --- | --- | --- | --- | --- |");
    for (sstfilter_kind kind = SSTFILTER_KIND_BLOOM; kind <= SSTFILTER_KIND_TILE; kind++) {
        sstfilter_block *block = build(kind);
        struct work work = {sstfilter_block_data(block), sstfilter_block_len(block), keys, hashes, PROBES, BATCH};
        struct native *native = native_open(&work);
        sstfilter_reader *reader;
        must(!sstfilter_reader_open(work.block, work.block_len, &reader), "open");
        printf("| %s |", names[kind]);
        race(c_key, reader, native_key, native);
        race(c_hash, reader, native_hash, native);
        race(c_hash, reader, native_hash_anew, native);
        race(c_keys, reader, native_keys, native);
        race(c_hashes, reader, native_hashes, native);
        puts("");
        native_free(native);
        sstfilter_reader_free(reader);
        sstfilter_block_free(block);
    }
    puts("");
    return 0;
}
