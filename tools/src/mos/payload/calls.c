/* The tree's file calls, carried out by libuser. They take the place of those in fd.c and file.c,
 * which are compiled as weak symbols. Pipes, the console and any device of the tree's own still go
 * to the tree's functions, under the names tree_read and so on. */
#include <lib.h>

/* struct Stat as libuser fills it in; the tree's may have more. */
struct mosfat_stat {
    char name[128];
    u_int size, is_directory;
    void *device;
};

int mosfat_open(const char *path, int mode);
int mosfat_read_map(int fd, u_int offset, void **block);
int mosfat_remove(const char *path);
int mosfat_ftruncate(int fd, u_int size);
int mosfat_sync(void);
int mosfat_stat(const char *path, struct mosfat_stat *status);
int mosfat_fstat(int fd, struct mosfat_stat *status), tree_fstat(int fd, struct Stat *status);
__typeof__(close) mosfat_close, tree_close;
__typeof__(dup) mosfat_dup, tree_dup;
__typeof__(read) mosfat_read, tree_read;
__typeof__(write) mosfat_write, tree_write;

/* MOS's fd_lookup lets negative numbers through. */
static int is_slot(int fd) { return fd >= 0 && fd < MAXFD; }

static int is_trees(int fd) {
    struct Fd *page;
    return is_slot(fd) && fd_lookup(fd, &page) == 0 && page->fd_dev_id != 'f';
}

/* A tree may number the modes in its own way. */
#define TRANSLATE(mode, name, value) (((mode) & (name)) == (name) ? (value) : 0)

int open(const char *path, int mode) {
    return mosfat_open(path, (mode & O_ACCMODE) | TRANSLATE(mode, O_CREAT, 0x100) |
                                 TRANSLATE(mode, O_TRUNC, 0x200) | TRANSLATE(mode, O_EXCL, 0x400) |
                                 TRANSLATE(mode, O_MKDIR, 0x800) |
                                 TRANSLATE(mode, O_APPEND, 0x1000) |
                                 TRANSLATE(mode, O_DIRECTORY, 0x2000));
}

int read_map(int fd, u_int offset, void **block) { return mosfat_read_map(fd, offset, block); }
int remove(const char *path) { return mosfat_remove(path); }
int ftruncate(int fd, u_int size) { return mosfat_ftruncate(fd, size); }
int sync(void) { return mosfat_sync(); }

int close(int fd) { return is_trees(fd) ? tree_close(fd) : mosfat_close(fd); }

int read(int fd, void *buffer, u_int length) {
    return (is_trees(fd) ? tree_read : mosfat_read)(fd, buffer, length);
}

int write(int fd, const void *buffer, u_int length) {
    return (is_trees(fd) ? tree_write : mosfat_write)(fd, buffer, length);
}

int dup(int fd, int new_fd) {
    struct Fd *page;
    if (!is_slot(fd) || !is_slot(new_fd) || fd_lookup(fd, &page) < 0)
        return -E_INVAL;
    if (fd == new_fd)
        return fd;
    close(new_fd);
    return (is_trees(fd) ? tree_dup : mosfat_dup)(fd, new_fd);
}

static int convert(int result, const struct mosfat_stat *found, struct Stat *status) {
    if (result == 0) {
        *status = (struct Stat){.st_size = found->size, .st_isdir = found->is_directory};
        status->st_dev = &devfile;
        strcpy(status->st_name, found->name);
    }
    return result;
}

int fstat(int fd, struct Stat *status) {
    struct mosfat_stat found;
    return is_trees(fd) ? tree_fstat(fd, status)
                        : convert(mosfat_fstat(fd, &found), &found, status);
}

int stat(const char *path, struct Stat *status) {
    struct mosfat_stat found;
    return convert(mosfat_stat(path, &found), &found, status);
}
