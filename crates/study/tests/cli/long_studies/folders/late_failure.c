/* Preloaded, this makes a file system that takes every write, and refuses the bytes only in the
   call that FAILING_CALL names, as NFS does over a quota. It affects files named like a baseline. */
#define _GNU_SOURCE
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

static int call(const char *name, long number, int file) {
    char link[64], path[4096] = {0};
    snprintf(link, sizeof link, "/proc/self/fd/%d", file);
    int fails = readlink(link, path, sizeof path - 1) > 0 && strstr(path, "baseline.json") &&
                (fcntl(file, F_GETFL) & O_ACCMODE) != O_RDONLY && !strcmp(getenv("FAILING_CALL"), name);
    int outcome = syscall(number, file);
    return fails ? (errno = EDQUOT, -1) : outcome;
}

int fsync(int file) { return call("fsync", SYS_fsync, file); }
int close(int file) { return call("close", SYS_close, file); }
