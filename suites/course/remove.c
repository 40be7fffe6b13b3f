/* remove frees the name, and the name can be used again. */
#include "course.h"

int main(void) {
    SHOW(remove("/motd"));
    SHOW(open("/motd", O_RDONLY));
    SHOW(remove("/motd"));
    SHOW(remove("/docs/A Long File Name.markdown"));
    SHOW(remove("/letters.txt"));
    SHOW(close(create_with("/letters.txt", "xyz")));
}
