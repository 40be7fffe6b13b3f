/* Descriptors. Each is a page that all its holders share, and a window for its data. */
#ifndef MOSFAT_FD_H
#define MOSFAT_FD_H

#include "fs.h"

#define MAXFD 32
#define FDTABLE 0x5fc00000
#define FILEBASE 0x60000000
#define INDEX2FD(fd) (FDTABLE + (u_long)(fd)*PAGE_SIZE)
#define INDEX2DATA(fd) (FILEBASE + (u_long)(fd)*PDMAP)

/* A kind of descriptor. */
struct Dev {
    int dev_id; /* 'f', 'p' or 'c' */
    char *dev_name;
};

extern struct Dev devfile, devpipe, devcons;

/* The start of every descriptor's page. */
struct Fd {
    u_int fd_dev_id, fd_offset, fd_omode;
};

/* The start of a file descriptor's page. */
struct Filefd {
    struct Fd f_fd;
    u_int f_fileid;
    struct File f_file;
};

struct Stat {
    char st_name[MAXNAMELEN]; /* the 8.3 alias, if the name is too long */
    u_int st_size;            /* for a directory, the bytes that reading it gives */
    u_int st_isdir;
    struct Dev *st_dev;
};

/* Finds the page of an open descriptor. */
int fd_lookup(int fd, struct Fd **page);
/* Finds the page of the lowest free descriptor, and leaves it unmapped. */
int fd_alloc(struct Fd **page);
int dev_lookup(int dev_id, struct Dev **device);

static __inline__ int num2fd(int fd) { return INDEX2FD(fd); }
static __inline__ int fd2num(struct Fd *page) { return ((u_long)page - FDTABLE) / PAGE_SIZE; }
/* A file's window is filled on demand: call read_map before looking into it. */
static __inline__ void *fd2data(struct Fd *page) { return (void *)INDEX2DATA(fd2num(page)); }

#endif
