/* Descriptors. The tree's one device is a console that puts brackets around each write. */
#include <lib.h>

int fd_lookup(int fd, struct Fd **page) {
    *page = (struct Fd *)INDEX2FD(fd);
    return vpd[PDX(*page)] & PTE_V && vpt[VPN(*page)] & PTE_V ? 0 : -E_INVAL;
}

int opencons(void) {
    try(syscall_mem_alloc(0, (void *)INDEX2FD(0), PTE_D | PTE_LIBRARY));
    ((struct Fd *)INDEX2FD(0))->fd_dev_id = 'c';
    return 0;
}

int write(int fd, const void *buffer, u_int length) {
    syscall_putchar('[');
    syscall_print_cons(buffer, length);
    syscall_putchar(']');
    return length;
}

/* An addition of the student's, whose call must reach the new write even when optimised. */
int put_text(int fd, const char *text) {
    u_int length = 0;
    while (text[length])
        length++;
    return write(fd, text, length);
}

int close(int fd) { return -E_NO_SYS; }
int dup(int fd, int new_fd) { return -E_NO_SYS; }
int read(int fd, void *buffer, u_int length) { return -E_NO_SYS; }
int seek(int fd, u_int offset) { return -E_NO_SYS; }
int fstat(int fd, struct Stat *status) { return -E_NO_SYS; }
int stat(const char *path, struct Stat *status) { return -E_NO_SYS; }
