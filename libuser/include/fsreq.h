/* MOS's requests to the file server, for programs that go below the calls of <lib.h>. */
#ifndef MOSFAT_FSREQ_H
#define MOSFAT_FSREQ_H

#include "fd.h"

enum {
    FSREQ_OPEN = 0,
    FSREQ_MAP = 1,
    FSREQ_SET_SIZE = 2,
    FSREQ_CLOSE = 3,
    FSREQ_DIRTY = 4,
    FSREQ_REMOVE = 5,
    FSREQ_SYNC = 6,
    MAX_FSREQNO = 7,
};

/* What each request's page holds. */
// clang-format off
struct Fsreq_open     { char req_path[MAXPATHLEN]; u_int req_omode; };
struct Fsreq_map      { int req_fileid; u_int req_offset; };
struct Fsreq_set_size { int req_fileid; u_int req_size; };
struct Fsreq_close    { int req_fileid; };
struct Fsreq_dirty    { int req_fileid; u_int req_offset; };
struct Fsreq_remove   { char req_path[MAXPATHLEN]; };
// clang-format on

/* Each sends one request and returns its reply. */
int fsipc_open(const char *path, u_int mode, struct Fd *page);
int fsipc_map(u_int fileid, u_int offset, void *page);
int fsipc_set_size(u_int fileid, u_int size);
int fsipc_close(u_int fileid);
int fsipc_dirty(u_int fileid, u_int offset);
int fsipc_remove(const char *path);
int fsipc_sync(void);

#endif
