/* What the C test programs share. A failed check ends the program with its line and values. */
#ifndef CHECK_H
#define CHECK_H

#include <lib.h>

#define CHECK user_assert
#define EQUAL(actual, expected) equal(__FILE__, __LINE__, #actual, actual, expected)

static inline void equal(const char *file, int line, const char *what, long long actual,
                         long long expected) {
    if (actual != expected)
        _user_panic(file, line, "%s is %lld, not %lld", what, actual, expected);
}

static inline int same(const char *left, const char *right) { return strcmp(left, right) == 0; }

#endif
