// What the tests share.

#ifndef SUPPORT_H
#define SUPPORT_H

#define _POSIX_C_SOURCE 200809L

#include <sstfilter.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))

#define REQUIRE(condition) ((condition) ? (void)0 : fail(__FILE__, __LINE__, #condition))
#define SUCCEEDS(call) REQUIRE((call) == SSTFILTER_STATUS_OK)
// The call must give this status, and a message that has these words.
#define FAILS(call, status, words) REQUIRE((call) == SSTFILTER_STATUS_##status && strstr(sstfilter_last_error(), words))
#define INVALID(call, words) FAILS(call, INVALID_ARGUMENT, words)

void fail(const char *file, int line, const char *condition);

// The keys of the frozen files, which hold those with even numbers. They sort as their numbers do.
enum { KEY_BYTES = 14, MOST_KEYS = 10000 };
// The first keys with even numbers, and with odd ones.
extern sstfilter_key stored[MOST_KEYS], absent[MOST_KEYS];

// These paths last until the next call.
const char *frozen_path(const char *name);
const char *scratch_path(const char *name);

// A copy on the heap with no byte to spare, so that Valgrind sees any read past its end.
typedef struct {
    unsigned char *data;
    size_t len;
} bytes;
bytes copy(const void *data, size_t len);
bytes read_file(const char *path);

sstfilter_options *by_rate(int kind, double rate);
sstfilter_options *by_bits(int kind, double bits);

// These free the options.
sstfilter_writer *writer_of(sstfilter_options *options, const sstfilter_key *keys, size_t count);
bytes build(sstfilter_options *options, const sstfilter_key *keys, size_t count);
bytes build_compact(sstfilter_options *options, const sstfilter_key *keys, size_t count);

sstfilter_reader *open_bytes(bytes block);

// Requires that the frozen file has exactly these bytes, and frees them.
void equals_frozen(const char *name, bytes written);

// Probes a range whose upper bound is excluded.
int may_hold(const sstfilter_reader *reader, const char *low, int low_end, const char *high);

void test_engines(void), test_errors(void), test_frozen_files(void), test_prefix_ranges(void), test_probes(void);

#endif
