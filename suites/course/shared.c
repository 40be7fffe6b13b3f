/* Two descriptors share one buffer: each sees the other's writes before any close. */
#include "course.h"

int main(void) {
    struct Stat status;
    int writer = create_with("/shared.txt", "one");
    int reader = must_open("/shared.txt", O_RDONLY);
    show_next(reader, 10);
    write(writer, " two", 4);
    show_next(reader, 10);
    fstat(reader, &status);
    SHOW(status.st_size);
}
