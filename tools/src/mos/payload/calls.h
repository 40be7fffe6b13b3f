/* What mosfat adds to the tree's <lib.h>, which includes it. */
#ifndef MOSFAT_CALLS_H
#define MOSFAT_CALLS_H

#include "additions.h"

/* The tree's library keeps its own seek, which it defines and expects to return 0. */
#ifndef MOSFAT_IN_LIBRARY
int mosfat_seek(int fd, u_int offset, u_int whence);
#undef seek
#define seek(...) mosfat_seek(MOSFAT_SEEK_ARGUMENTS(__VA_ARGS__, LSEEK_START, ))
#endif

#endif
