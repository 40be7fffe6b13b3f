/* Start-up, and the string functions. */
#include <lib.h>

__asm__(".text; .globl msyscall; msyscall: syscall; jr $ra; nop");

int main(void);

void _start(void) {
    main();
    syscall_env_destroy(0);
}

char *strcpy(char *target, const char *source) {
    for (char *next = target; (*next++ = *source++);)
        continue;
    return target;
}

void *memset(void *target, int byte, size_t length) {
    while (length--)
        ((char *)target)[length] = byte;
    return target;
}
