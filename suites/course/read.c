/* read and readn move the position, and stop at the file's end. */
#include "course.h"

int main(void) {
    char text[64] = {0};
    int fd = must_open("/letters.txt", O_RDONLY);
    show_next(fd, 3);
    show_next(fd, 4);
    SHOW(readn(fd, text, sizeof text));
    printf("[%s]\n", text);
    SHOW(read(fd, text, 1));
    SHOW(write(fd, "x", 1));
}
