/* Started as MOS starts a first process: descriptors count from 0, and debugf prints. */
#include "course.h"

int main(void) {
    char byte;
    int count = 0;
    debugf("first: %d\n", open("/motd", O_RDONLY));
    debugf("close: %d\n", close(0));
    debugf("close again: %d\n", close(0));
    while (open("/motd", O_RDONLY) >= 0)
        count++;
    debugf("open at once: %d\n", count);
    close_all();
    debugf("read after close_all: %d\n", read(30, &byte, 1));
    debugf("first again: %d\n", open("/motd", O_RDONLY));
}
