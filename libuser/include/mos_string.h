/* The string functions that MOS has. <lib.h> declares these alone, because MOS programs write
 * the others themselves, with prototypes of their own. */
#ifndef MOSFAT_MOS_STRING_H
#define MOSFAT_MOS_STRING_H

#include "types.h"

void *memcpy(void *target, const void *source, size_t length);
void *memset(void *target, int byte, size_t length);
size_t strlen(const char *text);
char *strcpy(char *target, const char *source);
int strcmp(const char *left, const char *right);
char *strchr(const char *text, int byte); /* as on MOS, it does not find the final NUL */

#endif
