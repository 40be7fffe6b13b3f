/* The compiler's own <stdint.h> would look for a C library's. */
#include <stdint-gcc.h>
