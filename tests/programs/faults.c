// A library for LD_PRELOAD, which makes one call on a real file go wrong.
//
// It counts the writes and syncs under FAULT_DIRECTORY, and each close that follows one, and lists
// them in FAULT_LOG. Call number FAULT_AT fails, or raises FAULT_SIGNAL if that is not 0.

#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { DESCRIPTORS = 1024 };
static _Atomic int calls;
static _Atomic char is_used[DESCRIPTORS];

static int fails(const char *call, int descriptor) {
    char link[32], path[PATH_MAX] = "", line[PATH_MAX + 32];
    const char *directory = getenv("FAULT_DIRECTORY");
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    if (readlink(link, path, sizeof path - 1) < 0 || strstr(path, directory) != path) return 0;

    is_used[descriptor % DESCRIPTORS] = 1;
    int log = open(getenv("FAULT_LOG"), O_WRONLY | O_APPEND | O_CLOEXEC);
    int length = snprintf(line, sizeof line, "%s .%s\n", call, path + strlen(directory));
    syscall(SYS_write, log, line, length);
    syscall(SYS_close, log);

    if (++calls != atoi(getenv("FAULT_AT"))) return 0;
    int signal = atoi(getenv("FAULT_SIGNAL"));
    if (signal) raise(signal);
    errno = EIO;
    return 1;
}

ssize_t write(int descriptor, const void *bytes, size_t length) {
    return fails("write", descriptor) ? -1 : syscall(SYS_write, descriptor, bytes, length);
}

ssize_t pwrite64(int descriptor, const void *bytes, size_t length, off64_t at) {
    return fails("write", descriptor) ? -1 : syscall(SYS_pwrite64, descriptor, bytes, length, at);
}

int fsync(int descriptor) {
    return fails("sync", descriptor) ? -1 : syscall(SYS_fsync, descriptor);
}

int close(int descriptor) {
    if (descriptor < 0) return syscall(SYS_close, descriptor);
    int is_writable = (fcntl(descriptor, F_GETFL) & O_ACCMODE) != O_RDONLY;
    int failed = is_writable && is_used[descriptor % DESCRIPTORS] && fails("close", descriptor);
    is_used[descriptor % DESCRIPTORS] = 0;
    int result = syscall(SYS_close, descriptor);
    return failed ? -1 : result;
}
