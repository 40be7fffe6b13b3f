/* MOS's short type names and rounding macros. */
#ifndef MOSFAT_TYPES_H
#define MOSFAT_TYPES_H

#include <stddef.h>
#include <stdint.h>

typedef unsigned char u_char;
typedef unsigned short u_short;
typedef unsigned int u_int;
typedef unsigned long u_long;

/* Evaluates each argument once. */
#define MIN(left, right)                    \
    ({                                      \
        __typeof__(left) left_ = (left);    \
        __typeof__(right) right_ = (right); \
        right_ < left_ ? right_ : left_;    \
    })

/* The unit must be a power of two. */
#define ROUNDDOWN(value, unit) ((u_long)(value) & -(u_long)(unit))
#define ROUND(value, unit) ROUNDDOWN((u_long)(value) + (unit)-1, unit)

#endif
