// sstfilter: filter blocks for SSTables. A key that was added is never reported absent.
//
// Errors    A call that fails returns a negative sstfilter_status, and sstfilter_last_error() says why.
//           A null pointer is an error, but for bytes or an array of length 0, and in the _free functions.
//           If a function that makes a handle fails, it sets the handle to null.
// Probes    A probe returns 0 if the key is surely absent, 1 if it may be present, or a negative status.
//           So `if (probe(...)) read_the_table();` is right even if the probe fails.
// Owners    The caller owns each handle that it gets, and ends it with that type's _free function, once.
//           Whatever the caller passes stays the caller's, and is used only during the call.
//           The exception is the bytes that sstfilter_reader_open() and _open_with() borrow.
// Threads   Any number of threads may pass a handle as a const pointer at once. A call that takes it
//           without const needs it to itself. A handle may move between threads.
//
// cbindgen makes this file from src/. To change it, edit those and run `make header`.

#ifndef SSTFILTER_H
#define SSTFILTER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// The version of this header's interface. Functions and values may be added under the same number,
// and none changes or goes.
#define SSTFILTER_ABI_VERSION 1

// What came of a call. Later releases may add negative values.
enum sstfilter_status
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : int32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  // It succeeded.
  SSTFILTER_STATUS_OK = 0,
  // A pointer is null, a number is out of range, a key is out of order, or the call does not suit
  // the handle.
  SSTFILTER_STATUS_INVALID_ARGUMENT = -1,
  // The bytes are not a filter, are cut short or are damaged. Read the table without its filter.
  SSTFILTER_STATUS_DAMAGED = -2,
  // Nothing is damaged, but the filter is newer, too large, keyed with another secret, or of a sort that
  // this call does not read. Do without it.
  SSTFILTER_STATUS_UNSUPPORTED = -3,
  // The memory for a filter was refused. If one of the few small allocations beside it is, the process aborts.
  SSTFILTER_STATUS_OUT_OF_MEMORY = -4,
  // A file could not be opened, mapped or written. sstfilter_last_errno() has the cause.
  SSTFILTER_STATUS_IO = -5,
  // A fault in the library or the machine.
  SSTFILTER_STATUS_INTERNAL = -6,
  // The caller's buffer is too short. Nothing is lost: call again with a longer one.
  SSTFILTER_STATUS_SHORT_BUFFER = -7,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum sstfilter_status sstfilter_status;
#else
typedef int32_t sstfilter_status;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

// The kinds of filter.
typedef enum sstfilter_kind {
  // The fastest.
  SSTFILTER_KIND_BLOOM = 1,
  // The smallest.
  SSTFILTER_KIND_RIBBON = 2,
  // Close to both.
  SSTFILTER_KIND_TILE = 3,
  // The trie filter, for any range, any prefix, and keys. Its writer takes keys in byte order.
  SSTFILTER_KIND_RANGE = 4,
  // For a few dozen keys. Build it with sstfilter_compact_build(), not with a writer.
  SSTFILTER_KIND_COMPACT = 5,
  // For ranges within one prefix, such as a user's latest events or the tail of a log. Its options come from
  // the sstfilter_options_new_range_ calls, and its writer takes keys in byte order.
  SSTFILTER_KIND_PREFIX_RANGE = 6,
} sstfilter_kind;

// What a filter with a prefix rule holds.
typedef enum sstfilter_contents {
  // Each key and each distinct prefix.
  SSTFILTER_CONTENTS_KEYS_AND_PREFIXES = 1,
  // The distinct prefixes alone, which is much smaller. A key is answered by its prefix.
  SSTFILTER_CONTENTS_PREFIXES_ONLY = 2,
} sstfilter_contents;

// How a range starts.
typedef enum sstfilter_low_end {
  // Just after `low`.
  SSTFILTER_LOW_END_EXCLUDED = 1,
  // With `low`.
  SSTFILTER_LOW_END_INCLUDED = 2,
} sstfilter_low_end;

// How a range ends.
typedef enum sstfilter_high_end {
  // Just before `high`.
  SSTFILTER_HIGH_END_EXCLUDED = 1,
  // With `high`.
  SSTFILTER_HIGH_END_INCLUDED = 2,
  // It does not, and `high` is not looked at.
  SSTFILTER_HIGH_END_UNBOUNDED = 3,
} sstfilter_high_end;

// The bytes of a finished filter, to be stored in a table.
typedef struct sstfilter_block sstfilter_block;

// How filters are to be built. Make them once, and use them for every table.
typedef struct sstfilter_options sstfilter_options;

// How filters are to be opened. Make them once, and use them for every table.
typedef struct sstfilter_read_options sstfilter_read_options;

// A Bloom, Ribbon, Tile or range filter, whole or partitioned, open for probing. A probe takes no lock
// and allocates nothing. A filter answers 1 to any question that its kind cannot settle.
typedef struct sstfilter_reader sstfilter_reader;

// Builds one table's filter. Once a call to add has failed, the writer makes no filter, since that would
// lack a key.
typedef struct sstfilter_writer sstfilter_writer;

// One of several keys: `len` bytes at `data`.
typedef struct sstfilter_key {
  const void *data;
  size_t len;
} sstfilter_key;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// The SSTFILTER_ABI_VERSION of the library that is loaded.
uint32_t sstfilter_abi_version(void);

// The release of the library that is loaded, as "major.minor.patch". The text lasts as long as the library.
const char *sstfilter_version(void);

// Sets whether the library asks Linux for huge pages, with madvise(), when it allocates several megabytes.
// It does by default, since large filters are then built faster. The setting holds for the whole process.
void sstfilter_set_huge_pages(bool advise);

// The block's first byte, or null if `block` is. The block owns its bytes.
const void *sstfilter_block_data(const struct sstfilter_block *block);

// How many bytes the block has, which is 0 only if `block` is null.
size_t sstfilter_block_len(const struct sstfilter_block *block);

// Frees the block and its bytes.
void sstfilter_block_free(struct sstfilter_block *block);

// Builds the compact block of `count` keys, in any order, with options of SSTFILTER_KIND_COMPACT.
// It takes five bytes where another block takes a 64-byte header.
sstfilter_status sstfilter_compact_build(const struct sstfilter_options *options,
                                         const struct sstfilter_key *keys,
                                         size_t count,
                                         struct sstfilter_block **out);

// Probes a key in the bytes of a compact block, with no reader and no allocation. Damaged, cut or
// unknown bytes answer 1.
int sstfilter_compact_may_contain(const void *data, size_t data_len, const void *key, size_t key_len);

// Makes options for the smallest filters of an sstfilter_kind that pass at most `rate` of absent keys,
// from 1e-9 up to but not including 1. A range filter takes no rate.
sstfilter_status sstfilter_options_new_rate(int kind, double rate, struct sstfilter_options **out);

// Makes options for the most accurate filters of an sstfilter_kind in `bits_per_key`, from 1 to 128.
sstfilter_status sstfilter_options_new_bits_per_key(int kind,
                                                    double bits_per_key,
                                                    struct sstfilter_options **out);

// Makes options for a prefix range filter, in which a key's first `len` bytes are its prefix. For each prefix
// it stores a fingerprint, and the least and the greatest key. `rate` is the most false-positive rate for an
// absent prefix, from 1e-9 up to but not including 1. A range that is not within one prefix answers 1.
sstfilter_status sstfilter_options_new_range_fixed_prefix(uint32_t len,
                                                          double rate,
                                                          struct sstfilter_options **out);

// The same, where the prefix is a key's bytes up to and including its `nth` `separator`, counting from 1.
sstfilter_status sstfilter_options_new_range_separator_prefix(uint8_t separator,
                                                              uint32_t nth,
                                                              double rate,
                                                              struct sstfilter_options **out);

// The same, where every `separator` ends a prefix, as in paths and URLs.
sstfilter_status sstfilter_options_new_range_every_separator(uint8_t separator,
                                                             double rate,
                                                             struct sstfilter_options **out);

// Sets the most bits, from 0 to 64, that a prefix range filter stores for each of a prefix's two bounds. The
// default is 32, or 0 with every separator. Polling for the keys after a known one needs enough bits to tell a
// table's suffixes apart. Windows of time need about 8, and a scan of a whole prefix needs none.
sstfilter_status sstfilter_options_set_bound_bits(struct sstfilter_options *options,
                                                  uint32_t bits);

// Makes a Bloom, Ribbon or Tile filter hold each key's first `len` bytes as a prefix.
// `contents` is an sstfilter_contents. A block records its rule, so a reader needs none.
sstfilter_status sstfilter_options_set_fixed_prefix(struct sstfilter_options *options,
                                                    uint32_t len,
                                                    int contents);

// The same for each key's bytes up to and including its `nth` `separator`, counting from 1.
sstfilter_status sstfilter_options_set_separator_prefix(struct sstfilter_options *options,
                                                        uint8_t separator,
                                                        uint32_t nth,
                                                        int contents);

// The same for each key's bytes up to and including every one of its separators.
sstfilter_status sstfilter_options_set_every_separator_prefix(struct sstfilter_options *options,
                                                              uint8_t separator,
                                                              int contents);

// Makes a Bloom, Ribbon or Tile filter hash keys with SipHash-1-3 under a secret, so that nobody without it
// can work out which absent keys are false positives. `len` must be 16. Draw the bytes at random, and give
// them to sstfilter_read_options_set_secret() too. Add keys, not hashes.
sstfilter_status sstfilter_options_set_secret(struct sstfilter_options *options,
                                              const void *secret,
                                              size_t len);

// Frees the options. Writers that were made from them go on working.
void sstfilter_options_free(struct sstfilter_options *options);

// Stores the key's hash in `out`. It is XXH3, 64 bits, with seed 0, and serves every table.
sstfilter_status sstfilter_hash(const void *key, size_t len, uint64_t *out);

// Probes a key.
int sstfilter_reader_may_contain(const struct sstfilter_reader *reader, const void *key, size_t len);

// Probes a key by its sstfilter_hash(), to ask many tables for the price of hashing once. A range filter,
// a partitioned filter, one of prefixes only and a reader with a secret need the key itself, and answer 1.
int sstfilter_reader_may_contain_hash(const struct sstfilter_reader *reader, uint64_t hash);

// Probes `count` keys, which is faster than one by one, and sets that many `answers`: false for each key
// that is surely absent. If the call fails, they are all true.
sstfilter_status sstfilter_reader_may_contain_keys(const struct sstfilter_reader *reader,
                                                   const struct sstfilter_key *keys,
                                                   size_t count,
                                                   bool *answers);

// The same by hashes.
sstfilter_status sstfilter_reader_may_contain_hashes(const struct sstfilter_reader *reader,
                                                     const uint64_t *hashes,
                                                     size_t count,
                                                     bool *answers);

// Probes for any key that starts with `prefix`. The trie filter settles any prefix, and another filter
// one that is at least as long as its rule's.
int sstfilter_reader_may_contain_prefix(const struct sstfilter_reader *reader,
                                        const void *prefix,
                                        size_t len);

// Probes either range filter for any key from `low`, which is included, up to `high`, in the order of
// unsigned bytes. `high_end` is an sstfilter_high_end. An empty `low` comes before every other key.
// A null `high` is an error even at length 0, since it may have been meant as no end. If `low` comes after
// `high`, the range is empty.
int sstfilter_reader_may_contain_range(const struct sstfilter_reader *reader,
                                       const void *low,
                                       size_t low_len,
                                       const void *high,
                                       size_t high_len,
                                       int high_end);

// The same for a range that may start just after `low`, as a scan that resumes does. `low_end` is an
// sstfilter_low_end.
int sstfilter_reader_may_contain_between(const struct sstfilter_reader *reader,
                                         const void *low,
                                         size_t low_len,
                                         int low_end,
                                         const void *high,
                                         size_t high_len,
                                         int high_end);

// Probes a key in the bytes of a Bloom, Ribbon or Tile filter, with no reader and no allocation. It is for an
// engine that verifies its blocks' checksums and hands the bytes over anew for each probe. It verifies nothing:
// it is memory-safe on any bytes, but corrupt bits can cause a false negative. A compressed, partitioned, keyed
// or range filter gives SSTFILTER_STATUS_UNSUPPORTED, and one of prefixes only answers 1.
int sstfilter_trusted_may_contain(const void *data,
                                  size_t data_len,
                                  const void *key,
                                  size_t key_len);

// The same by the key's sstfilter_hash().
int sstfilter_trusted_may_contain_hash(const void *data, size_t data_len, uint64_t hash);

// Makes the options that sstfilter_reader_open() uses: verify the checksums, inflate up to 1 GiB, and
// have no secret.
sstfilter_status sstfilter_read_options_new(struct sstfilter_read_options **out);

// Skips the checksum of the filter's bits, for an engine that has verified the bytes itself. Opening then
// does not read those bits. It is memory-safe on any bytes, but corrupt bits can cause a false negative.
sstfilter_status sstfilter_read_options_set_trusted(struct sstfilter_read_options *options);

// Refuses a compressed block that would inflate to more than `bytes`, with SSTFILTER_STATUS_UNSUPPORTED.
sstfilter_status sstfilter_read_options_set_inflate_limit(struct sstfilter_read_options *options,
                                                          uint64_t bytes);

// Opens filters that were built with this secret, whose `len` must be 16, and those that were built with
// none. A filter of another secret gives SSTFILTER_STATUS_UNSUPPORTED. Probe the reader by key: it answers 1
// to every hash.
sstfilter_status sstfilter_read_options_set_secret(struct sstfilter_read_options *options,
                                                   const void *secret,
                                                   size_t len);

// Frees the options. Readers that were opened with them go on working.
void sstfilter_read_options_free(struct sstfilter_read_options *options);

// Verifies the filter in `data` and opens it in place, at any alignment. The reader borrows the bytes:
// they must be there, unchanged, whenever it is probed. Freeing the reader does not touch them. A partition
// is verified when it is first probed, and answers 1 if it is corrupt. A compressed block is inflated to the
// heap, up to 1 GiB. This is not for compact blocks.
sstfilter_status sstfilter_reader_open(const void *data, size_t len, struct sstfilter_reader **out);

// The same, as `options` say. Here and in the other calls that open a reader, null options are the defaults.
sstfilter_status sstfilter_reader_open_with(const struct sstfilter_read_options *options,
                                            const void *data,
                                            size_t len,
                                            struct sstfilter_reader **out);

// The same, but the reader keeps its own copy of the bytes, on a 64-byte boundary.
sstfilter_status sstfilter_reader_open_copy(const struct sstfilter_read_options *options,
                                            const void *data,
                                            size_t len,
                                            struct sstfilter_reader **out);

// Maps the file at `path`, and verifies and opens its filter. Until the reader is freed, nothing may write to
// the file or truncate it. Deleting it, or renaming another over it, is fine. If the device fails to read a
// page, the process gets SIGBUS: where that is a risk, read the file and open its bytes.
sstfilter_status sstfilter_reader_open_file(const char *path, struct sstfilter_reader **out);

// The same, as `options` say.
sstfilter_status sstfilter_reader_open_file_with(const struct sstfilter_read_options *options,
                                                 const char *path,
                                                 struct sstfilter_reader **out);

// Stores the filter's sstfilter_kind in `out`. That of a partitioned filter is its partitions' kind.
sstfilter_status sstfilter_reader_kind(const struct sstfilter_reader *reader, int *out);

// Stores in `out` how many keys the filter holds. With a prefix rule, a Bloom, Ribbon or Tile filter counts
// its prefixes too.
sstfilter_status sstfilter_reader_keys(const struct sstfilter_reader *reader, uint64_t *out);

// Stores in `out` the heap bytes that the reader holds, which never change: itself, its decoding tables, and
// any copied or inflated bytes. Borrowed and mapped bytes are not among them.
sstfilter_status sstfilter_reader_heap_bytes(const struct sstfilter_reader *reader, size_t *out);

// Frees the reader, and unmaps its file if it has one.
void sstfilter_reader_free(struct sstfilter_reader *reader);

// Why this thread's last failed call failed, or "" if none has. The library owns the UTF-8 text, which
// lasts until the thread ends or another of its calls fails.
const char *sstfilter_last_error(void);

// The errno value of this thread's last failed call, such as ENOSPC, if that gave SSTFILTER_STATUS_IO.
// After any other failure it is 0. The C library's own `errno` may have changed since.
int sstfilter_last_errno(void);

// Makes a writer with no keys.
sstfilter_status sstfilter_writer_new(const struct sstfilter_options *options, struct sstfilter_writer **out);

// Adds a key. Keys may repeat, and need be in order only for a range filter. Add tombstones' keys too.
sstfilter_status sstfilter_writer_add(struct sstfilter_writer *writer, const void *key, size_t len);

// Adds keys by their hashes, which must come from sstfilter_hash(). A range filter refuses them.
// A hash does not tell its key's prefix, so a filter that was given one passes every prefix, and under
// SSTFILTER_CONTENTS_PREFIXES_ONLY every key. So does a filter with a secret.
sstfilter_status sstfilter_writer_add_hashes(struct sstfilter_writer *writer,
                                             const uint64_t *hashes,
                                             size_t count);

// Stores in `out` how many keys the writer has taken. A key that repeats the one before it counts once. With
// a prefix rule, a Bloom, Ribbon or Tile filter counts its prefixes too.
sstfilter_status sstfilter_writer_keys(const struct sstfilter_writer *writer, uint64_t *out);

// Stores in `out` about how many bytes the block would take if it were finished now, for an engine that cuts
// tables by size. It is not a bound: sstfilter_writer_finish_into() gives the exact length.
sstfilter_status sstfilter_writer_estimated_len(const struct sstfilter_writer *writer, uint64_t *out);

// Builds the block, which is not compressed and starts on a 64-byte boundary. Whether that succeeds or
// not, all that is left to do with the writer is to free it.
sstfilter_status sstfilter_writer_finish(struct sstfilter_writer *writer, struct sstfilter_block **out);

// The same, but puts the block in `buffer`, which has room for `capacity` bytes, and its length in `len`.
// If that is over `capacity`, the call gives SSTFILTER_STATUS_SHORT_BUFFER, and the writer keeps the block
// for another call to finish. So a null `buffer` with no capacity asks for the exact length. After any other
// failure, `len` is 0.
sstfilter_status sstfilter_writer_finish_into(struct sstfilter_writer *writer,
                                              void *buffer,
                                              size_t capacity,
                                              size_t *len);

// Builds the block and makes it the file at `path`. A file that is there is replaced in one step, so a
// reader that has it open keeps its answers, and a crash leaves the old file or the new one.
sstfilter_status sstfilter_writer_finish_file(struct sstfilter_writer *writer, const char *path);

// Frees the writer, finished or not.
void sstfilter_writer_free(struct sstfilter_writer *writer);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* SSTFILTER_H */
