/* With an argument, writes a file of many clusters in odd pieces; without, checks it. */
#include "course.h"

enum { PIECE = 1000, PIECES = 300 };

static void fill(char *piece, int number) {
    for (int i = 0; i < PIECE; i++)
        piece[i] = (number * PIECE + i) % 251;
}

int main(int argc, char **argv) {
    char wanted[PIECE], found[PIECE];
    int fd = must_open("/large.bin", O_RDWR | O_CREAT), wrong = 0;
    USED(argv);
    for (int number = 0; number < PIECES; number++) {
        fill(wanted, number);
        if (argc > 1) {
            wrong += write(fd, wanted, PIECE) != PIECE;
            continue;
        }
        user_assert(readn(fd, found, PIECE) == PIECE);
        for (int i = 0; i < PIECE; i++)
            wrong += found[i] != wanted[i];
    }
    SHOW(wrong);
}
