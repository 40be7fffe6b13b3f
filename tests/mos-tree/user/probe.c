/* Prints whose file calls it was linked with, and tries ours. */
#include <lib.h>

static int try_files(int fd) {
    int works = put_text(fd, "more") == 4;
#ifdef LSEEK_END
    struct Stat status;
    works &= seek(fd, -1, LSEEK_END) == 9 && seek(fd, 2) == 2;
    works &= dup(fd, 5) == 5 && close(5) == 0 && close(-1) == -E_INVAL;
    works &= rename("motd", "renamed") == 0 && mkdir("own", 1) == 77;
    works &= stat("renamed", &status) == 0 && status.st_size == 10 && status.st_dev == &devfile;
#endif
    return works && close(fd) == 0;
}

int main(void) {
    int console = opencons(), fd = open("motd", O_RDWR | O_CREAT | O_APPEND);
    return put_text(console, fd == -E_NO_SYS ? "theirs" : try_files(fd) ? "ours" : "broken");
}
