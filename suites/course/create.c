/* open makes a file when it is asked to, and only then. */
#include "course.h"

int main(void) {
    SHOW(open("/new.txt", O_RDWR));
    SHOW(close(must_open("/new.txt", O_RDWR | O_CREAT)));
    SHOW(open("/new.txt", O_RDWR | O_CREAT | O_EXCL));
    SHOW(close(must_open("/letters.txt", O_RDWR | O_CREAT)));
    SHOW(close(must_open("/motd", O_WRONLY | O_TRUNC)));
    SHOW(open("/nowhere/new.txt", O_RDWR | O_CREAT));
    SHOW(close(must_open("/sub", O_RDONLY | O_CREAT | O_MKDIR)));
    SHOW(close(create_with("/sub/inner.txt", "inside\n")));
}
