/* ftruncate drops a file's end, and what it adds is zeros. */
#include "course.h"

int main(void) {
    int fd = must_open("/letters.txt", O_RDWR);
    SHOW(ftruncate(fd, 3));
    show_next(fd, 10);
    SHOW(ftruncate(fd, 5));
    SHOW(ftruncate(must_open("/motd", O_RDWR), 10000));
}
