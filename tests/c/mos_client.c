/* A client that talks to the server as MOS's library does: requests 0 to 6 over MOS's IPC, a whole
 * file mapped at open, stores that nobody announces, and DIRTY for every page at close.
 *
 * The disk holds /motd, /dir with two files, and /huge, which is over 4 MiB. */
#include "check.h"
#include <string.h>

static struct Filefd *page_of(int slot) { return (struct Filefd *)INDEX2FD(slot); }
static char *data_of(int slot) { return (char *)INDEX2DATA(slot); }
static u_int size_of(int slot) { return page_of(slot)->f_file.f_size; }
static u_int id_of(int slot) { return page_of(slot)->f_fileid; }

static void map_pages(int slot, u_int from, u_int to) {
    for (u_int offset = ROUND(from, PAGE_SIZE); offset < to; offset += PAGE_SIZE) {
        EQUAL(fsipc_map(id_of(slot), offset, data_of(slot) + offset), 0);
        /* MOS's library panics at any other bit. */
        EQUAL(env->env_ipc_perm & ~(PTE_D | PTE_LIBRARY), PTE_V);
    }
}

static void unmap_pages(int slot, u_int from, u_int to) {
    for (u_int offset = ROUND(from, PAGE_SIZE); offset < to; offset += PAGE_SIZE)
        EQUAL(syscall_mem_unmap(0, data_of(slot) + offset), 0);
}

static int mos_open(int slot, const char *path, int mode) {
    try(fsipc_open(path, mode, &page_of(slot)->f_fd));
    struct Fd *fd = &page_of(slot)->f_fd;
    CHECK(fd->fd_dev_id == 'f' && fd->fd_offset == 0);
    EQUAL(fd->fd_omode & O_ACCMODE, mode & O_ACCMODE);
    EQUAL(vpt[VPN(fd)] & (PTE_D | PTE_LIBRARY), PTE_D | PTE_LIBRARY);
    map_pages(slot, 0, size_of(slot));
    return 0;
}

/* The new size is in the shared page before the server hears of it. */
static void mos_resize(int slot, u_int size) {
    u_int old_size = size_of(slot);
    page_of(slot)->f_file.f_size = size;
    EQUAL(fsipc_set_size(id_of(slot), size), 0);
    map_pages(slot, old_size, size);
    unmap_pages(slot, size, old_size);
}

static void mos_append(int slot, const char *text) {
    u_int end = size_of(slot);
    mos_resize(slot, end + strlen(text));
    memcpy(data_of(slot) + end, text, strlen(text));
}

static void mos_close(int slot) {
    for (u_int offset = 0; offset < size_of(slot); offset += PAGE_SIZE)
        EQUAL(fsipc_dirty(id_of(slot), offset), 0);
    EQUAL(fsipc_close(id_of(slot)), 0);
    unmap_pages(slot, 0, size_of(slot));
    EQUAL(syscall_mem_unmap(0, page_of(slot)), 0);
}

static void reading(void) {
    for (int slot = 0; slot < MAXFD - 1; slot++) {
        EQUAL(mos_open(slot, slot % 2 ? "/motd" : "motd", slot % 3), 0);
        CHECK(size_of(slot) == 6 && same(data_of(slot), "hello\n"));
        CHECK(same(page_of(slot)->f_file.f_name, "motd"));
    }
    for (int slot = 0; slot < MAXFD - 1; slot++)
        mos_close(slot);
}

static void listing(void) {
    const struct File *records = (struct File *)data_of(0);
    EQUAL(mos_open(0, "/dir", O_RDONLY), 0);
    CHECK(page_of(0)->f_file.f_type == FTYPE_DIR && size_of(0) == 2 * sizeof *records);
    CHECK(same(records[0].f_name, "A short name") && records[0].f_size == 1);
    CHECK(same(records[1].f_name, "LLLLLL~1") && records[1].f_type == FTYPE_REG);
    mos_close(0);
    EQUAL(mos_open(0, "/dir/LLLLLL~1", O_RDONLY), 0);
    mos_close(0);
}

static void rewriting(void) {
    EQUAL(mos_open(0, "/motd", O_RDWR), 0);
    mos_resize(0, 0);
    mos_append(0, "new");
    mos_resize(0, 3 * PAGE_SIZE);
    memset(data_of(0) + 3, 'x', 3 * PAGE_SIZE - 3);
    mos_resize(0, PAGE_SIZE + 1);
    mos_close(0);
}

/* Each holder closes the descriptor, and the others go on using it. */
static void sharing(void) {
    EQUAL(mos_open(1, "Shared by two.txt", O_WRONLY | O_CREAT | O_TRUNC), 0);
    mos_append(1, "parent ");
    int child = fork();
    if (child == 0) {
        mos_append(1, "child ");
        mos_close(1);
        exit();
    }
    wait(child);
    mos_append(1, "parent");
    mos_close(1);
}

static void refusals(void) {
    EQUAL(mos_open(0, "/missing", O_RDONLY), -E_NOT_FOUND);
    EQUAL(mos_open(0, "/motd/below", O_RDONLY), -E_NOT_FOUND);
    EQUAL(mos_open(0, "/huge", O_RDONLY), -E_NO_DISK);
    EQUAL(fsipc_remove("/huge"), 0);
    EQUAL(fsipc_remove("/huge"), -E_NOT_FOUND);
    EQUAL(fsipc_close(12345), -E_INVAL);
}

/* The program is gone before it could send DIRTY or CLOSE. */
static void sync_and_vanish(void) {
    EQUAL(mos_open(0, "synced", O_RDWR | O_CREAT), 0);
    mos_append(0, "saved by sync");
    EQUAL(fsipc_sync(), 0);
    debugf("synced\n");
    syscall_env_destroy(0);
}

int main(void) {
    reading();
    listing();
    rewriting();
    sharing();
    refusals();
    sync_and_vanish();
}
