/* The file is on the disk after the call that the argument names: sync or close. */
#include "course.h"

int main(int argc, char **argv) {
    int fd = create_with("/kept.txt", "written before the cut\n");
    if (argc > 1 && strcmp(argv[1], "sync") == 0)
        SHOW(sync());
    else
        SHOW(close(fd));
    await_power_cut();
}
