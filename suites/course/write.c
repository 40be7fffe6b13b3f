/* write replaces bytes in place, and grows the file at its end. */
#include "course.h"

int main(void) {
    char byte;
    int fd = must_open("/letters.txt", O_WRONLY);
    SHOW(write(fd, "ABC", 3));
    SHOW(seek(fd, 24, LSEEK_START));
    SHOW(write(fd, "YZ and more", 11));
    SHOW(read(fd, &byte, 1));
    SHOW(close(fd));
}
