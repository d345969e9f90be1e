# Builds, installs and checks the C library, on systems with ELF and GNU binutils.
#
#   make                      the static and the shared library
#   make install PREFIX=DIR   those, the headers and sstfilter.pc; also takes LIBDIR and DESTDIR
#   make check                needs a C++ compiler, pkg-config, Valgrind and LevelDB
#   make check-rocksdb        needs RocksDB; ROCKSDB=PREFIX names one that the compiler does not find by itself
#   make check-rocksdb-newest the same with conda-forge's newest RocksDB; needs micromamba
#   make header               regenerates include/sstfilter.h; needs cbindgen
#   make bench                compares the time of probes in C and in Rust
#   make bench-leveldb        compares the policy with LevelDB's own
#   make bench-rocksdb        compares RocksDB's scans with and without range filters; also takes ROCKSDB

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
CARGO ?= cargo
CARGO_TARGET_DIR ?= target
OBJCOPY ?= objcopy
CFLAGS ?= -O2 -g
CXXFLAGS ?= -O2 -g
VALGRIND ?= valgrind --quiet --error-exitcode=1 --leak-check=full --show-leak-kinds=all --errors-for-leak-kinds=all

VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
SONAME := libsstfilter.so.$(shell sed -n 's/.*define SSTFILTER_ABI_VERSION //p' include/sstfilter.h)
RELEASE := $(CARGO_TARGET_DIR)/release
BUILD := $(CARGO_TARGET_DIR)/c
HEADERS := include/sstfilter.h leveldb/sstfilter_leveldb.h leveldb/sstfilter_leveldb.hpp rocksdb/sstfilter_rocksdb.hpp
ROCKSDB_PARTS := $(wildcard rocksdb/sstfilter_rocksdb/*.hpp)
# Listed so that `sudo make install` after `make` does not run cargo.
SOURCES := $(shell find src ../src -name '*.rs' ! -path '*/bin/*') Cargo.toml Cargo.lock ../Cargo.toml ../build.rs

.PHONY: all install header check check-header check-rocksdb check-rocksdb-newest bench bench-leveldb bench-rocksdb clean
.DELETE_ON_ERROR:

all: $(BUILD)/libsstfilter.a $(BUILD)/$(SONAME)

$(BUILD)/$(SONAME): $(SOURCES)
	$(CARGO) rustc --release --locked --lib --target-dir $(CARGO_TARGET_DIR) -- -C link-arg=-Wl,-soname,$(SONAME)
	mkdir -p $(BUILD)
	cp $(RELEASE)/libsstfilter.so $@

# Cargo's archive also exports Rust's runtime and zstd, which would clash with an engine's own copies.
# This links it into one object, and hides every name that the header does not declare.
$(BUILD)/libsstfilter.a: $(BUILD)/$(SONAME) include/sstfilter.h
	$(LD) -r --gc-sections --force-group-allocation -o $(BUILD)/sstfilter.o \
	    $$(grep -o '^[a-z].*sstfilter_[a-z_]*(' include/sstfilter.h | sed 's/.*\(sstfilter_.*\)(/-u \1/') \
	    $(RELEASE)/libsstfilter.a
	$(OBJCOPY) --wildcard --keep-global-symbol='sstfilter_*' --strip-debug --remove-section='.llvm*' $(BUILD)/sstfilter.o
	rm -f $@
	$(AR) rcs $@ $(BUILD)/sstfilter.o

# A .pc file needs absolute paths, with their spaces escaped.
pc_path = $$(realpath -ms -- "$(1)" | sed 's/[&|]/\\&/g; s/ /\\\\ /g')

install: all
	install -d "$(DESTDIR)$(PREFIX)/include/sstfilter_rocksdb" "$(DESTDIR)$(LIBDIR)/pkgconfig"
	install -m 644 $(HEADERS) "$(DESTDIR)$(PREFIX)/include"
	install -m 644 $(ROCKSDB_PARTS) "$(DESTDIR)$(PREFIX)/include/sstfilter_rocksdb"
	install -m 644 $(BUILD)/libsstfilter.a "$(DESTDIR)$(LIBDIR)"
	install -m 755 $(BUILD)/$(SONAME) "$(DESTDIR)$(LIBDIR)"
	ln -sf $(SONAME) "$(DESTDIR)$(LIBDIR)/libsstfilter.so"
	sed "s|@PREFIX@|$(call pc_path,$(PREFIX))|; s|@LIBDIR@|$(call pc_path,$(LIBDIR))|; s|@VERSION@|$(VERSION)|" \
	    sstfilter.pc.in >"$(DESTDIR)$(LIBDIR)/pkgconfig/sstfilter.pc"

header:
	cbindgen --quiet --output include/sstfilter.h

check-header:
	cbindgen --quiet | diff -u include/sstfilter.h -

clean:
	rm -rf $(BUILD)

# All that follows is compiled as a user's program is: against an installed library, found by pkg-config.
STAGE := $(abspath $(BUILD))/stage
STAGED := $(BUILD)/stage/lib/pkgconfig/sstfilter.pc
PKG_CONFIG := PKG_CONFIG_PATH=$(STAGE)/lib/pkgconfig pkg-config sstfilter
WARNINGS := -Wall -Wextra -Wpedantic -Wshadow -Wcast-qual -Werror
C99 = $(CC) -std=c99 $(WARNINGS) $(CFLAGS) $$($(PKG_CONFIG) --cflags)
CXX17 = $(CXX) -std=c++17 $(WARNINGS) $(CXXFLAGS) $$($(PKG_CONFIG) --cflags)
SHARED = $$($(PKG_CONFIG) --libs) -Wl,-rpath,$(STAGE)/lib -pthread
STATIC = $$($(PKG_CONFIG) --libs --static | sed 's/-lsstfilter/-l:libsstfilter.a/')

$(STAGED): $(BUILD)/libsstfilter.a $(HEADERS) $(ROCKSDB_PARTS) sstfilter.pc.in
	$(MAKE) install PREFIX=$(STAGE) LIBDIR=$(STAGE)/lib DESTDIR=

$(BUILD)/test-shared: $(wildcard tests/*.[ch]) $(STAGED)
	$(C99) -DPACKAGE_VERSION='"$(VERSION)"' tests/*.c -o $@ $(SHARED)
$(BUILD)/test-static: $(wildcard tests/*.[ch]) $(STAGED)
	$(C99) -DPACKAGE_VERSION='"$(VERSION)"' tests/*.c -o $@ $(STATIC)
# The tests of release 2, compiled with its header, which never changes.
$(BUILD)/test-release-2: $(addprefix tests/,main.c errors.c frozen.c probes.c support.h) $(STAGED)
	$(CC) -std=c99 $(WARNINGS) $(CFLAGS) -DRELEASE_2 -Itests/release_2 $(filter %.c,$^) -o $@ $(SHARED)
$(BUILD)/example: examples/table.c $(STAGED)
	$(C99) $< -o $@ $(SHARED)
$(BUILD)/leveldb-%: leveldb/%.c $(STAGED)
	$(C99) $< -o $@ $(SHARED) -lleveldb
$(BUILD)/leveldb-%: leveldb/%.cc leveldb/support.hpp $(STAGED)
	$(CXX17) $< -o $@ $(SHARED) -lleveldb

check: $(addprefix $(BUILD)/,test-shared test-static test-release-2 example leveldb-example leveldb-test leveldb-compare)
	$(CARGO) test --release --locked --lib --target-dir $(CARGO_TARGET_DIR)
	$(C99) -fsyntax-only bench/probe.c
	for header in sstfilter.h sstfilter_leveldb.h; do \
	    echo "#include <$$header>" | $(C99) -Wconversion -fsyntax-only -x c - || exit; done
	for header in $(notdir $(filter-out rocksdb/%,$(HEADERS))); do \
	    echo "#include <$$header>" | $(CXX17) -Wconversion -fsyntax-only -x c++ - || exit; done
	! nm --defined-only --extern-only --format=just-symbols $(STAGE)/lib/libsstfilter.a | grep -v '^sstfilter_'
	! nm --defined-only --dynamic --format=just-symbols $(STAGE)/lib/$(SONAME) | grep -v '^sstfilter_'
	! nm $(STAGE)/lib/libsstfilter.a $(STAGE)/lib/$(SONAME) | grep ' ZSTD_compress'
	rm -rf $(BUILD)/scratch && mkdir $(BUILD)/scratch
	$(BUILD)/test-static ../tests/fixtures $(BUILD)/scratch
	$(BUILD)/test-release-2 ../tests/fixtures $(BUILD)/scratch
	$(VALGRIND) $(BUILD)/test-shared ../tests/fixtures $(BUILD)/scratch
	$(VALGRIND) $(BUILD)/example $(BUILD)/scratch/example.filter
	$(VALGRIND) --show-leak-kinds=definite,indirect --errors-for-leak-kinds=definite,indirect \
	    $(BUILD)/leveldb-example $(BUILD)/scratch/example.db
	$(BUILD)/leveldb-test $(BUILD)/scratch

bench: $(STAGED)
	$(CARGO) build --release --locked --example native --target-dir $(CARGO_TARGET_DIR)
	$(C99) bench/probe.c -o $(BUILD)/probe-static $(abspath $(RELEASE))/examples/libnative.so $(STATIC)
	$(C99) bench/probe.c -o $(BUILD)/probe-shared $(abspath $(RELEASE))/examples/libnative.so $(SHARED)
	$(BUILD)/probe-static
	$(BUILD)/probe-shared

bench-leveldb: $(BUILD)/leveldb-compare
	rm -rf $(BUILD)/compare.db
	$< $(BUILD)/compare.db 100 0

# Programs for another RocksDB go into a folder of their own. Its headers are not held to our warnings.
ROCKSDB ?=
ROCKS := $(BUILD)/rocksdb$(subst /,-,$(abspath $(ROCKSDB)))
ROCKS_SOURCES := $(wildcard rocksdb/*.hpp rocksdb/tests/*)
# RocksDB 10 and later need C++20.
ROCKS_STD ?= $(shell echo 'ROCKSDB_MAJOR' | $(CXX) $(ROCKS_INCLUDE) -include rocksdb/version.h -E -P -x c++ - | \
    awk 'END { print ($$1 < 10 ? "c++17" : "c++20") }')
ROCKS_INCLUDE = $(if $(ROCKSDB),-isystem $(ROCKSDB)/include)
ROCKS_CXX = mkdir -p $(@D) && $(CXX) -std=$(ROCKS_STD) $(WARNINGS) $(ROCKS_INCLUDE) $$($(PKG_CONFIG) --cflags)
ROCKS_RPATH = -L$(ROCKSDB)/lib -Wl,-rpath,$(abspath $(ROCKSDB))/lib
ROCKS_LIBS = $(if $(ROCKSDB),$(ROCKS_RPATH)) -lrocksdb
# The system's static RocksDB comes with a static zstd, whose names must not clash with ours.
ROCKS_STATIC = $(if $(ROCKSDB),$(ROCKS_LIBS),-l:librocksdb.a -l:libzstd.a -lsnappy -llz4 -lbz2 -lz)

# The tests are not optimised: compiling them takes longer than running them.
$(ROCKS)/test-address: rocksdb/tests/main.cc $(ROCKS_SOURCES) $(STAGED)
	$(ROCKS_CXX) -g1 -fsanitize=address,undefined -fno-sanitize-recover=all $< -o $@ $(SHARED) $(ROCKS_LIBS)
# ThreadSanitizer cannot see RocksDB's atomics, so it must not see RocksDB's memory accesses either. The map and
# TSAN_OPTIONS leave it those of our header and of the test.
$(ROCKS)/test-thread: rocksdb/tests/main.cc $(ROCKS_SOURCES) $(STAGED)
	$(ROCKS_CXX) -g1 -fsanitize=thread -DMODEL_ONLY -Wl,--version-script=rocksdb/tests/private.map $< -o $@ $(SHARED) $(ROCKS_LIBS)
$(ROCKS)/example-static: rocksdb/example.cc $(STAGED)
	$(ROCKS_CXX) -Wconversion $< -o $@ $(ROCKS_STATIC) $(STATIC)
$(ROCKS)/bench: rocksdb/bench.cc $(ROCKS_SOURCES) $(STAGED)
	$(ROCKS_CXX) $(CXXFLAGS) -DNDEBUG $< -o $@ $(SHARED) $(ROCKS_LIBS)

check-rocksdb: $(addprefix $(ROCKS)/,test-address test-thread example-static)
	$(ROCKS_CXX) -fsyntax-only rocksdb/bench.cc
	rm -rf $(ROCKS)/scratch && mkdir $(ROCKS)/scratch
	$(ROCKS)/example-static $(ROCKS)/scratch/example.db | grep -x 'skipped 2 of 3 tables'
	$(ROCKS)/test-address $(ROCKS)/scratch
	rm -r $(ROCKS)/scratch/*
	TSAN_OPTIONS=ignore_interceptors_accesses=1 $(ROCKS)/test-thread $(ROCKS)/scratch
	rm -rf $(ROCKS)/scratch

# It needs a newer C++ library than the system's may be, so conda-forge's compiler comes with it.
MICROMAMBA ?= micromamba
CONDA_ROCKSDB ?= rocksdb
CONDA := $(abspath $(BUILD))/conda

check-rocksdb-newest: $(STAGED)
	rm -rf $(CONDA) $(BUILD)/rocksdb$(subst /,-,$(CONDA))
	$(MICROMAMBA) create --quiet --yes --prefix $(CONDA) --override-channels --channel conda-forge '$(CONDA_ROCKSDB)' gxx
	$(MAKE) check-rocksdb ROCKSDB=$(CONDA) CXX=$(CONDA)/bin/g++

bench-rocksdb: $(ROCKS)/bench
	rm -rf $(ROCKS)/bench.db
	$< $(ROCKS)/bench.db
	rm -rf $(ROCKS)/bench.db
