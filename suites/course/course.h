/* What the suite's programs share. Each prints what the calls return; the suite judges that. */
#include <lib.h>

#define SHOW(call) printf("%s = %d\n", #call, (int)(call))

/* Opens a file that the case cannot do without. */
static inline int must_open(const char *path, int mode) {
    int fd = open(path, mode);
    if (fd < 0)
        user_panic("cannot open %s: %d", path, fd);
    return fd;
}

/* Makes a file that holds `text`, and leaves it open. */
static inline int create_with(const char *path, const char *text) {
    int fd = must_open(path, O_RDWR | O_CREAT | O_TRUNC);
    user_assert(write(fd, text, strlen(text)) == (int)strlen(text));
    return fd;
}

/* Prints up to `count` bytes from the descriptor's position, in brackets. */
static inline void show_next(int fd, u_int count) {
    char text[64] = {0};
    user_assert(count < sizeof text && read(fd, text, count) >= 0);
    printf("[%s]\n", text);
}

/* Tells the suite to cut the power, and waits for that. */
static inline void await_power_cut(void) {
    char byte;
    printf("cut now\n");
    read(0, &byte, 1);
}
