/* seek is Linux's lseek. */
#include "course.h"

int main(void) {
    int fd = must_open("/letters.txt", O_RDWR);
    SHOW(seek(fd, 10, LSEEK_START));
    show_next(fd, 2);
    SHOW(seek(fd, -4, LSEEK_CURRENT));
    show_next(fd, 2);
    SHOW(seek(fd, -3, LSEEK_END));
    SHOW(seek(fd, -27, LSEEK_END));
    SHOW(seek(fd, 0, 7));
    show_next(fd, 10);
    SHOW(seek(fd, 2, LSEEK_END));
    SHOW(write(fd, "!", 1));
}
