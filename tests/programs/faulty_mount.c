/* Preloaded into a program, this makes calls fail as they do on some file systems. Each of the
 * variables FOLDER_FSYNC, FILE_FSYNC and FCHMOD that is set holds the errno of that call. */
#define _GNU_SOURCE
#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

static int fails(const char *variable) {
    const char *number = getenv(variable);
    if (number) errno = atoi(number);
    return number != NULL;
}

int fsync(int descriptor) {
    struct stat status;
    int is_folder = fstat(descriptor, &status) == 0 && S_ISDIR(status.st_mode);
    return fails(is_folder ? "FOLDER_FSYNC" : "FILE_FSYNC") ? -1 : (int)syscall(SYS_fsync, descriptor);
}

int fdatasync(int descriptor) { return fsync(descriptor); }

int fchmod(int descriptor, mode_t mode) {
    return fails("FCHMOD") ? -1 : (int)syscall(SYS_fchmod, descriptor, mode);
}
