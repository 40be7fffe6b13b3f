/* MOS's string functions, and more of C's. */
#ifndef MOSFAT_STRING_H
#define MOSFAT_STRING_H

#include "mos_string.h"

#ifndef MOSFAT_NO_ADDITIONS
void *memmove(void *target, const void *source, size_t length);
int memcmp(const void *left, const void *right, size_t length);
int strncmp(const char *left, const char *right, size_t limit);
char *strncpy(char *target, const char *source, size_t length);
char *strcat(char *target, const char *source);
char *strrchr(const char *text, int byte);
#endif

#endif
