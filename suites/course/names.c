/* Long names keep their case, match in any case, and have an 8.3 alias. */
#include "course.h"

int main(void) {
    show_next(must_open("/DOCS/a long file name.MARKDOWN", O_RDONLY), 6);
    show_next(must_open("/docs/ALONGF~1.MAR", O_RDONLY), 6);
    close(create_with("/docs/Thirteen.char", "one slot"));
    close(create_with("/docs/The same beginning, first.txt", "first"));
    close(create_with("/docs/The same beginning, second.txt", "second"));
    close(create_with("/docs/实验报告.txt", "any script"));
    SHOW(open("/docs/THIRTEEN.CHAR", O_RDWR | O_CREAT | O_EXCL));
    SHOW(open("/docs/what?", O_RDWR | O_CREAT));
}
