/* Formatted output: %d %i %u %o %x %X %b %c %s %p %%, and MOS's %D %U %O, with C's flags, widths,
 * precisions and sizes. Nothing is held back between calls. */
#ifndef MOSFAT_PRINT_H
#define MOSFAT_PRINT_H

#include "types.h"
#include <stdarg.h>

/* These return the bytes written, or an error. */
int printf(const char *format, ...);
int fprintf(int fd, const char *format, ...);

/* Prints on the console, and needs no descriptor. */
void debugf(const char *format, ...);

/* Hands the text to `sink` piece by piece, with no NUL at a piece's end. */
typedef void (*fmt_callback_t)(void *context, const char *piece, size_t length);
void vprintfmt(fmt_callback_t sink, void *context, const char *format, va_list arguments);

#endif
