// sstfilter: filter blocks for SSTables. A key that was added is never reported absent.
//
// Errors     A call that fails returns a negative sstfilter_status, and sstfilter_last_error() says why.
//            A null pointer is an error, unless it stands for bytes or an array of length 0, is passed to
//            a _free function, or the function says otherwise. If a function that creates a handle fails,
//            it sets the handle to null.
// Probes     A probe returns 0 if the key is surely absent, 1 if the filter may contain it, or a negative
//            status. So `if (probe(...)) read_the_table();` is correct even if the probe fails.
// Ownership  The caller owns each handle that it gets, and frees it once, with that type's _free function.
//            The caller keeps ownership of all arguments, and the library uses them only during the call.
//            The exception is the bytes that sstfilter_reader_open() and _open_with() borrow.
// Threads    Any number of threads may pass the same handle as a const pointer at the same time. A call that
//            takes a non-const handle needs exclusive access to it. A handle may move between threads.
//
// cbindgen generates this file from src/. To change it, edit the sources and run `make header`.

#ifndef SSTFILTER_H
#define SSTFILTER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// The version of this header's ABI. Later releases may add functions and values under the same number, but
// never change or remove one.
#define SSTFILTER_ABI_VERSION 1

// The result of a call. Later releases may add negative values.
enum sstfilter_status
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : int32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  // The call succeeded.
  SSTFILTER_STATUS_OK = 0,
  // A pointer is null, a number is out of range, a key is out of order, or the handle does not support the
  // call.
  SSTFILTER_STATUS_INVALID_ARGUMENT = -1,
  // The bytes are corrupt, truncated or not a filter. Read the table without its filter.
  SSTFILTER_STATUS_DAMAGED = -2,
  // Nothing is corrupt, but the filter has a newer format, is too large, was built with another secret, or
  // is of a kind that this call does not read. Read the table without its filter.
  SSTFILTER_STATUS_UNSUPPORTED = -3,
  // The memory for a filter could not be allocated. If one of the library's few small allocations fails
  // instead, the process aborts.
  SSTFILTER_STATUS_OUT_OF_MEMORY = -4,
  // A file could not be opened, mapped or written. sstfilter_last_errno() returns the cause.
  SSTFILTER_STATUS_IO = -5,
  // The library has a bug, or the hardware is faulty.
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
  // A blocked Bloom filter, which is the fastest point filter.
  SSTFILTER_KIND_BLOOM = 1,
  // A Ribbon filter (BuRR), which is the smallest point filter.
  SSTFILTER_KIND_RIBBON = 2,
  // A point filter that is close to Bloom in speed and to Ribbon in size.
  SSTFILTER_KIND_TILE = 3,
  // The trie range filter, which answers for any range, prefix or key. Add its keys in byte order.
  SSTFILTER_KIND_RANGE = 4,
  // A filter for a few dozen keys. Build it with sstfilter_compact_build(), not with a writer.
  SSTFILTER_KIND_COMPACT = 5,
  // The prefix range filter, for ranges within one prefix, such as a user's latest events or the tail of a
  // log. Create its options with an sstfilter_options_new_range_ function, and add its keys in byte order.
  SSTFILTER_KIND_PREFIX_RANGE = 6,
} sstfilter_kind;

// What a filter with a prefix rule holds.
typedef enum sstfilter_contents {
  // Each key and each distinct prefix.
  SSTFILTER_CONTENTS_KEYS_AND_PREFIXES = 1,
  // Only the distinct prefixes, which makes the filter much smaller. A probe for a key tests its prefix.
  SSTFILTER_CONTENTS_PREFIXES_ONLY = 2,
} sstfilter_contents;

// Whether a range includes its lower bound.
typedef enum sstfilter_low_end {
  // The range starts just after `low`.
  SSTFILTER_LOW_END_EXCLUDED = 1,
  // The range includes `low`.
  SSTFILTER_LOW_END_INCLUDED = 2,
} sstfilter_low_end;

// Whether a range has an upper bound, and whether it includes that bound.
typedef enum sstfilter_high_end {
  // The range ends just before `high`.
  SSTFILTER_HIGH_END_EXCLUDED = 1,
  // The range includes `high`.
  SSTFILTER_HIGH_END_INCLUDED = 2,
  // The range has no upper bound, and `high` is ignored.
  SSTFILTER_HIGH_END_UNBOUNDED = 3,
} sstfilter_high_end;

// The bytes of a finished filter, to be stored in a table.
typedef struct sstfilter_block sstfilter_block;

// Options for building filters. Create them once, and use them for every table.
typedef struct sstfilter_options sstfilter_options;

// Options for opening filters. Create them once, and use them for every table.
typedef struct sstfilter_read_options sstfilter_read_options;

// An open Bloom, Ribbon, Tile or range filter, which may be one block or partitioned. A probe takes no lock
// and allocates nothing. A probe that the filter's kind does not support returns 1.
typedef struct sstfilter_reader sstfilter_reader;

// Builds one table's filter. After a call that adds keys has failed, the writer refuses to finish, because
// its filter would have a false negative.
typedef struct sstfilter_writer sstfilter_writer;

// A key in an array of keys: the `len` bytes at `data`.
typedef struct sstfilter_key {
  const void *data;
  size_t len;
} sstfilter_key;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// Returns the SSTFILTER_ABI_VERSION of the library that is loaded.
uint32_t sstfilter_abi_version(void);

// Returns the release of the library that is loaded, as "major.minor.patch". The string is valid for as long
// as the library stays loaded.
const char *sstfilter_version(void);

// Sets whether the library calls madvise() for transparent huge pages when it allocates several megabytes on
// Linux. It does by default, because huge pages make large filters faster to build. The setting applies to
// the whole process.
void sstfilter_set_huge_pages(bool advise);

// Returns a pointer to the block's bytes, or null if `block` is null. The block owns those bytes.
const void *sstfilter_block_data(const struct sstfilter_block *block);

// Returns the block's length in bytes, which is 0 only if `block` is null.
size_t sstfilter_block_len(const struct sstfilter_block *block);

// Frees the block and its bytes.
void sstfilter_block_free(struct sstfilter_block *block);

// Builds a compact block from `count` keys, which may be in any order. The options must be of
// SSTFILTER_KIND_COMPACT. A compact block has five bytes of overhead instead of a 64-byte header.
sstfilter_status sstfilter_compact_build(const struct sstfilter_options *options,
                                         const struct sstfilter_key *keys,
                                         size_t count,
                                         struct sstfilter_block **out);

// Probes the compact block in `data` for a key, with no reader and no allocation. Returns 1 if the bytes are
// corrupt, truncated or of an unknown format.
int sstfilter_compact_may_contain(const void *data, size_t data_len, const void *key, size_t key_len);

// Creates options for the smallest filters whose false-positive rate is at most `rate`. `kind` is an
// sstfilter_kind, but not a range filter. `rate` must be at least 1e-9 and less than 1.
sstfilter_status sstfilter_options_new_rate(int kind, double rate, struct sstfilter_options **out);

// Creates options for the filters with the lowest false-positive rate that fit in `bits_per_key`, which must
// be from 1 to 128. `kind` is an sstfilter_kind other than SSTFILTER_KIND_PREFIX_RANGE.
sstfilter_status sstfilter_options_new_bits_per_key(int kind,
                                                    double bits_per_key,
                                                    struct sstfilter_options **out);

// Creates options for a prefix range filter in which a key's prefix is its first `len` bytes. For each
// prefix, the filter stores a fingerprint and two bounds: the least and the greatest suffix, which is the
// rest of a key after its prefix. `rate` is the highest false-positive rate for an absent prefix, and must
// be at least 1e-9 and less than 1. A probe for a range that is not within one prefix returns 1.
sstfilter_status sstfilter_options_new_range_fixed_prefix(uint32_t len,
                                                          double rate,
                                                          struct sstfilter_options **out);

// Like sstfilter_options_new_range_fixed_prefix(), but a key's prefix runs up to and including its `nth`
// `separator`, counting from 1.
sstfilter_status sstfilter_options_new_range_separator_prefix(uint8_t separator,
                                                              uint32_t nth,
                                                              double rate,
                                                              struct sstfilter_options **out);

// Like sstfilter_options_new_range_fixed_prefix(), but every `separator` in a key ends a prefix, as in paths
// and URLs.
sstfilter_status sstfilter_options_new_range_every_separator(uint8_t separator,
                                                             double rate,
                                                             struct sstfilter_options **out);

// Sets the maximum number of bits, from 0 to 64, that a prefix range filter stores for each of a prefix's
// two bounds. The default is 32, or 0 for options from sstfilter_options_new_range_every_separator().
// Polling for the keys after a known key needs enough bits to tell a table's suffixes apart. Scans of a
// time window need about 8 bits, and scans of a whole prefix need none.
sstfilter_status sstfilter_options_set_bound_bits(struct sstfilter_options *options, uint32_t bits);

// Makes a Bloom, Ribbon or Tile filter hold each key's first `len` bytes as a prefix. `contents` is an
// sstfilter_contents. The block records its prefix rule, so readers need no setting.
sstfilter_status sstfilter_options_set_fixed_prefix(struct sstfilter_options *options,
                                                    uint32_t len,
                                                    int contents);

// Like sstfilter_options_set_fixed_prefix(), but a key's prefix runs up to and including its `nth`
// `separator`, counting from 1.
sstfilter_status sstfilter_options_set_separator_prefix(struct sstfilter_options *options,
                                                        uint8_t separator,
                                                        uint32_t nth,
                                                        int contents);

// Like sstfilter_options_set_fixed_prefix(), but every `separator` in a key ends a prefix.
sstfilter_status sstfilter_options_set_every_separator_prefix(struct sstfilter_options *options,
                                                              uint8_t separator,
                                                              int contents);

// Makes a Bloom, Ribbon or Tile filter hash keys with SipHash-1-3 under a secret, so that nobody without the
// secret can work out which absent keys are false positives. `len` must be 16. Draw the bytes at random, and
// pass them to sstfilter_read_options_set_secret() too. Add keys to such a filter, not hashes.
sstfilter_status sstfilter_options_set_secret(struct sstfilter_options *options,
                                              const void *secret,
                                              size_t len);

// Frees the options. Writers that were created from them remain valid.
void sstfilter_options_free(struct sstfilter_options *options);

// Stores the key's hash in `out`. It is the 64-bit XXH3 with seed 0, so one hash serves every table.
sstfilter_status sstfilter_hash(const void *key, size_t len, uint64_t *out);

// Probes the filter for a key.
int sstfilter_reader_may_contain(const struct sstfilter_reader *reader, const void *key, size_t len);

// Probes the filters of `count` tables for one key, and sets `count` elements of `answers`. An answer is
// false if that table surely lacks the key. Use this for an engine's point lookup: it hashes the key once,
// and overlaps the filters' cache misses. A null reader stands for a table with no filter, and its answer is
// true. A filter that was built with a secret hashes the key again. If the call fails, all answers are true.
sstfilter_status sstfilter_probe_tables(const struct sstfilter_reader *const *readers,
                                        size_t count,
                                        const void *key,
                                        size_t len,
                                        bool *answers);

// Probes the filter for a key's sstfilter_hash(), so that one hash can serve many tables. It always returns
// 1 if the filter needs the key itself. That is the case for a range filter, a partitioned filter, a filter
// of prefixes only, and a reader with a secret.
int sstfilter_reader_may_contain_hash(const struct sstfilter_reader *reader, uint64_t hash);

// Probes the filter for `count` keys, which is faster than one call for each, and sets `count` elements of
// `answers`. An answer is false if that key is surely absent. If the call fails, all answers are true.
sstfilter_status sstfilter_reader_may_contain_keys(const struct sstfilter_reader *reader,
                                                   const struct sstfilter_key *keys,
                                                   size_t count,
                                                   bool *answers);

// Like sstfilter_reader_may_contain_keys(), but takes the sstfilter_hash() of each key.
sstfilter_status sstfilter_reader_may_contain_hashes(const struct sstfilter_reader *reader,
                                                     const uint64_t *hashes,
                                                     size_t count,
                                                     bool *answers);

// Probes the filter for any key that starts with `prefix`. The trie range filter can rule out a prefix of
// any length. Other filters can rule out only a prefix that is at least as long as their prefix rule
// requires.
int sstfilter_reader_may_contain_prefix(const struct sstfilter_reader *reader,
                                        const void *prefix,
                                        size_t len);

// Probes a range filter for any key from `low`, inclusive, up to `high`. Keys are compared as unsigned
// bytes, so an empty `low` comes before every other key. `high_end` is an sstfilter_high_end. Unless the
// range is unbounded, a null `high` is an error even at length 0, because the caller may have meant "no
// upper bound". If `low` comes after `high`, the range is empty.
int sstfilter_reader_may_contain_range(const struct sstfilter_reader *reader,
                                       const void *low,
                                       size_t low_len,
                                       const void *high,
                                       size_t high_len,
                                       int high_end);

// Like sstfilter_reader_may_contain_range(), but the range may exclude `low`, as when a scan resumes after a
// key. `low_end` is an sstfilter_low_end.
int sstfilter_reader_may_contain_between(const struct sstfilter_reader *reader,
                                         const void *low,
                                         size_t low_len,
                                         int low_end,
                                         const void *high,
                                         size_t high_len,
                                         int high_end);

// Probes the Bloom, Ribbon or Tile filter in `data` for a key, with no reader and no allocation. It is for
// an engine that verifies its own checksums and passes the filter's bytes on every probe. It verifies no
// checksum: it is memory-safe on any bytes, but corrupt bits can cause a false negative. It fails with
// SSTFILTER_STATUS_UNSUPPORTED on a compressed, partitioned, keyed or range filter, and always returns 1 for
// a filter of prefixes only.
int sstfilter_trusted_may_contain(const void *data, size_t data_len, const void *key, size_t key_len);

// Like sstfilter_trusted_may_contain(), but takes the key's sstfilter_hash().
int sstfilter_trusted_may_contain_hash(const void *data, size_t data_len, uint64_t hash);

// Creates the default options, which sstfilter_reader_open() uses. They verify the checksums, decompress a
// block to at most 1 GiB, and have no secret.
sstfilter_status sstfilter_read_options_new(struct sstfilter_read_options **out);

// Skips the filter's checksums, for an engine that has already verified the bytes. Opening then does
// not read the payload. It is memory-safe on any bytes, but corrupt bits can cause a false negative.
sstfilter_status sstfilter_read_options_set_trusted(struct sstfilter_read_options *options);

// Limits the decompressed size of a block to `bytes`. Opening a compressed block that exceeds the limit
// fails with SSTFILTER_STATUS_UNSUPPORTED.
sstfilter_status sstfilter_read_options_set_inflate_limit(struct sstfilter_read_options *options,
                                                          uint64_t bytes);

// Sets the secret for keyed hashing. `len` must be 16. The options then open filters that were built with
// this secret or with none, and fail with SSTFILTER_STATUS_UNSUPPORTED on a filter that was built with
// another. Probe such a reader by key, because every probe by hash returns 1.
sstfilter_status sstfilter_read_options_set_secret(struct sstfilter_read_options *options,
                                                   const void *secret,
                                                   size_t len);

// Frees the options. Readers that were opened with them remain valid.
void sstfilter_read_options_free(struct sstfilter_read_options *options);

// Verifies the checksums of the filter in `data`, and opens it zero-copy at any alignment. The reader
// borrows the bytes, so they must be valid and unchanged whenever it is probed. Freeing the reader does not
// access them. Each partition of a partitioned filter is verified at its first probe, and probes of a
// corrupt partition return 1. A compressed block is decompressed to the heap, up to a limit of 1 GiB. This
// function does not open compact blocks.
sstfilter_status sstfilter_reader_open(const void *data, size_t len, struct sstfilter_reader **out);

// Like sstfilter_reader_open(), but with `options`. In every function that opens a reader, null options mean
// the defaults.
sstfilter_status sstfilter_reader_open_with(const struct sstfilter_read_options *options,
                                            const void *data,
                                            size_t len,
                                            struct sstfilter_reader **out);

// Like sstfilter_reader_open_with(), but the reader keeps its own copy of the bytes, aligned to 64 bytes.
sstfilter_status sstfilter_reader_open_copy(const struct sstfilter_read_options *options,
                                            const void *data,
                                            size_t len,
                                            struct sstfilter_reader **out);

// Memory-maps the file at `path`, and verifies and opens its filter. Nothing may write to the file or
// truncate it until the reader is freed. It is safe to delete the file, or to rename another over it. If the
// device fails to read a page, the process gets SIGBUS. Where that is a risk, read the file into memory and
// open those bytes.
sstfilter_status sstfilter_reader_open_file(const char *path, struct sstfilter_reader **out);

// Like sstfilter_reader_open_file(), but with `options`.
sstfilter_status sstfilter_reader_open_file_with(const struct sstfilter_read_options *options,
                                                 const char *path,
                                                 struct sstfilter_reader **out);

// Stores the filter's sstfilter_kind in `out`. A partitioned filter has the kind of its partitions.
sstfilter_status sstfilter_reader_kind(const struct sstfilter_reader *reader, int *out);

// Stores in `out` how many keys the filter holds. With a prefix rule, a Bloom, Ribbon or Tile filter counts
// its prefixes too.
sstfilter_status sstfilter_reader_keys(const struct sstfilter_reader *reader, uint64_t *out);

// Stores in `out` the bytes of heap memory that the reader holds, a number that never changes. It counts the
// reader itself, its decoding tables, and any copied or decompressed bytes. It does not count borrowed or
// memory-mapped bytes.
sstfilter_status sstfilter_reader_heap_bytes(const struct sstfilter_reader *reader, size_t *out);

// Frees the reader, and unmaps its file if it has one.
void sstfilter_reader_free(struct sstfilter_reader *reader);

// Returns the message of this thread's last failed call, or "" if none has failed. The library owns the
// UTF-8 string, which is valid until the thread ends or another of its calls fails.
const char *sstfilter_last_error(void);

// Returns the errno value, such as ENOSPC, if this thread's last failed call returned SSTFILTER_STATUS_IO.
// After any other failure it returns 0. Use it instead of `errno`, which may have changed since the failure.
int sstfilter_last_errno(void);

// Creates a writer with no keys.
sstfilter_status sstfilter_writer_new(const struct sstfilter_options *options, struct sstfilter_writer **out);

// Adds a key. Keys may repeat, and only a range filter needs them in byte order. Add the keys of tombstones
// too.
sstfilter_status sstfilter_writer_add(struct sstfilter_writer *writer, const void *key, size_t len);

// Adds keys by their hashes, which must come from sstfilter_hash(). A range filter refuses hashes. A hash
// does not reveal its key's prefix, so a filter that was given any hash matches every prefix. It also
// matches every key if it has SSTFILTER_CONTENTS_PREFIXES_ONLY or a secret.
sstfilter_status sstfilter_writer_add_hashes(struct sstfilter_writer *writer,
                                             const uint64_t *hashes,
                                             size_t count);

// Stores in `out` how many keys have been added. Adjacent equal keys count once. With a prefix rule, a
// Bloom, Ribbon or Tile filter counts its prefixes too.
sstfilter_status sstfilter_writer_keys(const struct sstfilter_writer *writer, uint64_t *out);

// Stores in `out` the estimated length in bytes of the block for the keys so far, for an engine that ends
// its tables by size. Except for the trie range filter, the estimate is not an upper bound.
// sstfilter_writer_finish_into() gives the exact length.
sstfilter_status sstfilter_writer_estimated_len(const struct sstfilter_writer *writer, uint64_t *out);

// Builds the filter block, which is uncompressed and aligned to 64 bytes. After this call, whether
// or not it succeeds, the only valid call on the writer is sstfilter_writer_free().
sstfilter_status sstfilter_writer_finish(struct sstfilter_writer *writer, struct sstfilter_block **out);

// Like sstfilter_writer_finish(), but copies the block to `buffer`, which has room for `capacity` bytes, and
// stores its length in `len`. If the length exceeds `capacity`, the call fails with
// SSTFILTER_STATUS_SHORT_BUFFER, and the writer keeps the block so that you can call again. To get the exact
// length, pass a null `buffer` and a `capacity` of 0. After any other failure, `len` is 0.
sstfilter_status sstfilter_writer_finish_into(struct sstfilter_writer *writer,
                                              void *buffer,
                                              size_t capacity,
                                              size_t *len);

// Builds the filter block and writes it to the file at `path`. An existing file is replaced atomically, so a
// reader that has it open is not affected, and a crash leaves either the old file or the new one.
sstfilter_status sstfilter_writer_finish_file(struct sstfilter_writer *writer, const char *path);

// Frees the writer, finished or not.
void sstfilter_writer_free(struct sstfilter_writer *writer);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* SSTFILTER_H */
