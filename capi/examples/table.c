// Writes a table's filter to a file, memory-maps it, and probes it for two keys. Usage: table [FILE]

#include <sstfilter.h>
#include <stdio.h>
#include <string.h>

int main(int argc, char **argv) {
    const char *path = argc > 1 ? argv[1] : "table.filter";
    const char *stored[] = {"user:1", "user:42"}, *probed[] = {"user:42", "user:7"};
    sstfilter_options *options = NULL;
    sstfilter_writer *writer = NULL;
    sstfilter_reader *reader = NULL;

    int status = sstfilter_options_new_rate(SSTFILTER_KIND_RIBBON, 0.001, &options);
    if (!status) status = sstfilter_writer_new(options, &writer);
    for (int i = 0; i < 2 && !status; i++) status = sstfilter_writer_add(writer, stored[i], strlen(stored[i]));
    if (!status) status = sstfilter_writer_finish_file(writer, path);

    if (!status) status = sstfilter_reader_open_file(path, &reader);
    for (int i = 0; i < 2 && !status; i++) {
        int may_contain = sstfilter_reader_may_contain(reader, probed[i], strlen(probed[i]));
        printf("%s: %s\n", probed[i], may_contain ? "read the table" : "surely absent");
    }

    if (status) fprintf(stderr, "%s\n", sstfilter_last_error());
    sstfilter_reader_free(reader);
    sstfilter_writer_free(writer);
    sstfilter_options_free(options);
    return status ? 1 : 0;
}
