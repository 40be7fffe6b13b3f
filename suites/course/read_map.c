/* read_map points at the file's own bytes. */
#include "course.h"

int main(void) {
    void *block;
    int fd = must_open("/letters.txt", O_RDWR);
    SHOW(read_map(fd, 4, &block));
    char *text = block;
    printf("[%c%c]\n", text[0], text[1]);
    text[0] = '*';
    show_next(fd, 6);
    SHOW(close(fd));
}
