/* Makes Linux as durable as mosfat's default mode. It is linked with --wrap, beside a workload.
 * Closing a written file, and each change of names, then returns only after the disk has flushed.
 * No mount option does this: "dirsync" sends no flush, and "sync" waits at every write. */
#include <fcntl.h>
#include <unistd.h>

int __real_close(int fd);
int __real_remove(const char *path);
int __real_rename(const char *from, const char *to);

int __wrap_close(int fd) {
    int is_written = (fcntl(fd, F_GETFL) & O_ACCMODE) != O_RDONLY;
    return (is_written ? fsync(fd) : 0) | __real_close(fd);
}

/* With "dirsync" the directory's blocks have been written. This adds the FAT and the flush. */
static int flush_names(void) {
    static int root = -1;
    if (root < 0)
        root = open("/mnt", O_RDONLY);
    return fsync(root);
}

int __wrap_remove(const char *path) { return __real_remove(path) ? -1 : flush_names(); }

int __wrap_rename(const char *from, const char *to) {
    return __real_rename(from, to) ? -1 : flush_names();
}
