/* Files, which this tree cannot open by itself. */
#include <lib.h>

struct Dev devfile = {'f', "file"};

int open(const char *path, int mode) { return -E_NO_SYS; }
int read_map(int fd, u_int offset, void **block) { return -E_NO_SYS; }
int remove(const char *path) { return -E_NO_SYS; }
int ftruncate(int fd, u_int size) { return -E_NO_SYS; }
int sync(void) { return -E_NO_SYS; }
int mkdir(const char *path, int recursive) { return 77; }
