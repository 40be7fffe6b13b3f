/* MOS's eighteen system calls. A process id of 0 means the caller. */
#ifndef MOSFAT_SYSCALL_H
#define MOSFAT_SYSCALL_H

#include "trap.h"

enum {
    SYS_putchar = 0,
    SYS_print_cons = 1,
    SYS_getenvid = 2,
    SYS_yield = 3,
    SYS_env_destroy = 4,
    SYS_set_tlb_mod_entry = 5,
    SYS_mem_alloc = 6,
    SYS_mem_map = 7,
    SYS_mem_unmap = 8,
    SYS_exofork = 9,
    SYS_set_env_status = 10,
    SYS_set_trapframe = 11,
    SYS_panic = 12,
    SYS_ipc_try_send = 13,
    SYS_ipc_recv = 14,
    SYS_cgetc = 15,
    SYS_write_dev = 16,
    SYS_read_dev = 17,
    MAX_SYSNO = 18,
};

/* Makes system call `number` with up to five arguments. */
int msyscall(int number, ...);

/* Always inlined: the child of exofork resumes on a stack that its parent has used since. */
#define MOSFAT_SYSCALL static __inline__ __attribute__((always_inline))

MOSFAT_SYSCALL void syscall_putchar(int byte) { msyscall(SYS_putchar, byte); }

MOSFAT_SYSCALL int syscall_print_cons(const void *text, u_int length) {
    return msyscall(SYS_print_cons, text, length);
}

MOSFAT_SYSCALL u_int syscall_getenvid(void) { return msyscall(SYS_getenvid); }

MOSFAT_SYSCALL void syscall_yield(void) { msyscall(SYS_yield); }

MOSFAT_SYSCALL int syscall_env_destroy(u_int id) { return msyscall(SYS_env_destroy, id); }

MOSFAT_SYSCALL int syscall_set_tlb_mod_entry(u_int id, void (*handler)(struct Trapframe *)) {
    return msyscall(SYS_set_tlb_mod_entry, id, handler);
}

MOSFAT_SYSCALL int syscall_mem_alloc(u_int id, void *address, u_int flags) {
    return msyscall(SYS_mem_alloc, id, address, flags);
}

MOSFAT_SYSCALL int syscall_mem_map(u_int from_id, void *from, u_int to_id, void *to, u_int flags) {
    return msyscall(SYS_mem_map, from_id, from, to_id, to, flags);
}

MOSFAT_SYSCALL int syscall_mem_unmap(u_int id, void *address) {
    return msyscall(SYS_mem_unmap, id, address);
}

MOSFAT_SYSCALL int syscall_exofork(void) { return msyscall(SYS_exofork); }

MOSFAT_SYSCALL int syscall_set_env_status(u_int id, u_int status) {
    return msyscall(SYS_set_env_status, id, status);
}

MOSFAT_SYSCALL int syscall_set_trapframe(u_int id, struct Trapframe *frame) {
    return msyscall(SYS_set_trapframe, id, frame);
}

MOSFAT_SYSCALL __attribute__((noreturn)) void syscall_panic(const char *message) {
    msyscall(SYS_panic, message);
    __builtin_trap();
}

MOSFAT_SYSCALL int syscall_ipc_try_send(u_int id, u_int value, const void *page, u_int flags) {
    return msyscall(SYS_ipc_try_send, id, value, page, flags);
}

MOSFAT_SYSCALL int syscall_ipc_recv(void *page) { return msyscall(SYS_ipc_recv, page); }

MOSFAT_SYSCALL int syscall_cgetc(void) { return msyscall(SYS_cgetc); }

MOSFAT_SYSCALL int syscall_write_dev(void *source, u_int device, u_int length) {
    return msyscall(SYS_write_dev, source, device, length);
}

MOSFAT_SYSCALL int syscall_read_dev(void *target, u_int device, u_int length) {
    return msyscall(SYS_read_dev, target, device, length);
}

#endif
