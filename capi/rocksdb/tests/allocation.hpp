// Lets a test make one allocation of its thread fail.

#ifndef SSTFILTER_ROCKSDB_ALLOCATION_HPP
#define SSTFILTER_ROCKSDB_ALLOCATION_HPP

#include <cstdlib>
#include <new>

// The allocation that brings this down to 0 fails.
inline thread_local int allocations_until_failure = 0;

void *operator new(size_t size, const std::nothrow_t &) noexcept {
    return allocations_until_failure && --allocations_until_failure == 0 ? nullptr : std::malloc(size ? size : 1);
}

void *operator new(size_t size) {
    if (void *room = operator new(size, std::nothrow)) return room;
    throw std::bad_alloc();
}

void operator delete(void *room) noexcept { std::free(room); }
void operator delete(void *room, size_t) noexcept { std::free(room); }

#endif
