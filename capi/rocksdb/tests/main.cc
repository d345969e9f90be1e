// Runs the tests in the real RocksDB: test SCRATCH [SEEDS]
//
// They are one translation unit, since each would spend most of its time on RocksDB's headers.

#include "model.hpp"
#ifndef MODEL_ONLY
#include "cache.hpp"
#include "scans.hpp"
#include "writing.hpp"
#endif

int main(int argc, char **argv) {
    REQUIRE(argc == 2 || argc == 3);
    scratch = argv[1];
#ifndef MODEL_ONLY
    TestWriting();
    TestScans();
    TestCache();
#endif
    const int seeds = argc == 3 ? std::atoi(argv[2]) : 1;
    for (int seed = 0; seed < seeds; seed++) ModelTest(seed).Run();
    std::printf("the tests pass in RocksDB %s\n", rdb::GetRocksVersionAsString().c_str());
}
