// Opens a LevelDB database with our policy, stores a key in a table, and looks up two.

#include <sstfilter_leveldb.h>
#include <stdio.h>

static void check(const char *error) {
    if (!error) return;
    fprintf(stderr, "%s\n", error);
    exit(1);
}

int main(int argc, char **argv) {
    leveldb_filterpolicy_t *policy = sstfilter_leveldb_policy_new(10);
    leveldb_options_t *options = leveldb_options_create();
    leveldb_options_set_filter_policy(options, policy);
    leveldb_options_set_create_if_missing(options, 1);

    char *error = NULL;
    leveldb_t *db = leveldb_open(options, argc > 1 ? argv[1] : "shop", &error);
    check(error);
    leveldb_writeoptions_t *writing = leveldb_writeoptions_create();
    leveldb_put(db, writing, "apple", 5, "red", 3, &error);
    leveldb_put(db, writing, "pear", 4, "green", 5, &error);
    leveldb_compact_range(db, NULL, 0, NULL, 0);

    size_t len;
    leveldb_readoptions_t *reading = leveldb_readoptions_create();
    char *apple = leveldb_get(db, reading, "apple", 5, &len, &error);
    char *grape = leveldb_get(db, reading, "grape", 5, &len, &error);
    check(error);
    check(apple && !grape ? NULL : "a wrong answer");
    puts("apple is there, and grape is not");

    leveldb_free(apple);
    leveldb_readoptions_destroy(reading);
    leveldb_writeoptions_destroy(writing);
    leveldb_close(db);
    leveldb_options_destroy(options);
    leveldb_filterpolicy_destroy(policy);
    return 0;
}
