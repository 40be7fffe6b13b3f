/* stat and fstat give a name, a size and a kind. */
#include "course.h"

static void show(const struct Stat *status) {
    if (status->st_isdir)
        printf("%s: a directory\n", status->st_name);
    else
        printf("%s: %d bytes\n", status->st_name, status->st_size);
}

int main(void) {
    struct Stat status;
    SHOW(stat("/letters.txt", &status));
    show(&status);
    SHOW(stat("/docs", &status));
    show(&status);
    SHOW(stat("/absent", &status));
    int fd = create_with("/docs/Fresh.txt", "12345");
    SHOW(fstat(fd, &status));
    show(&status);
}
