/* MOS programs write their own versions of common functions. Those must be the ones that they
 * get, and the library must not be led astray by them. */
#define MOSFAT_NO_ADDITIONS
#include "check.h"

int memcmp(char *left, char *right, int length) { return left == right && length; }

void memmove(void) { user_panic("the library called the program's memmove"); }

static int strncmp(void) { return 1; }

int strcat(int number) { return number + 1; }

int mkdir(char *path, int recursive) { return path[0] + recursive; }

int readn(int fd, void *buffer, u_int length) { return read(fd, buffer, length) + 100; }

int main(void) {
    struct Stat status;
    char byte;
    EQUAL(strncmp() + strcat(1) + mkdir("a", 1) + memcmp(&byte, &byte, 1), 102);
    for (int round = 0; round < 3; round++) {
        int fd = open(round == 1 ? "two" : "one", O_RDWR | O_CREAT | O_APPEND);
        EQUAL(write(fd, "x", 1), 1);
        EQUAL(seek(fd, 0), 0);
        EQUAL(readn(fd, &byte, 1), 101);
        EQUAL(close(fd), 0);
    }
    for (int round = 0; round < 2; round++) {
        CHECK(stat("one", &status) == 0 && status.st_size == 2);
        CHECK(stat("two", &status) == 0 && status.st_size == 1);
    }
}
