/* Makes the mistake that its argument names. The tests find each line by the word in its comment.
 */
#ifdef LIBC
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>
#define wait_for(child) waitpid(child, NULL, 0)
#else
#include <lib.h>
#define wait_for(child) wait(child)
#endif

#define SEPARATE __attribute__((noipa))

/* The compiler cannot know these, so it neither warns nor leaves a mistake out. */
static volatile int *volatile no_pointer;
static char *volatile no_text;
static void (*volatile no_function)(void);
static volatile int zero;
static volatile int result;
static const int constant = 1;

SEPARATE static void null(void) { result = no_pointer[3]; /* @null */ }

SEPARATE static void null_call(void) {
    no_function(); /* @null_call */
    result++;
}

SEPARATE static void wild_jump(void) {
    no_function = (void (*)(void))0x12345678;
    no_function(); /* @wild_jump */
    result++;
}

SEPARATE static void jump_to_data(void) {
    static int data[4];
    no_function = (void (*)(void))data;
    no_function(); /* @jump_to_data */
    result++;
}

SEPARATE static void write_constant(void) {
    no_pointer = (int *)&constant;
    *no_pointer = 2; /* @write_constant */
    result++;
}

/* clang-format off */
SEPARATE static void recursion(void) { if (!zero) recursion(); result++; } /* @recursion */
/* clang-format on */

SEPARATE static void huge_array(void) {
    volatile char array[100 << 20];
    for (unsigned at = 0; at < sizeof array; at += 4096) {
        array[at] = 1; /* @huge_array */
    }
}

SEPARATE static void overrun(void) {
    char array[8] = "";
    no_text = array;
    memset(no_text, 'A', 64);
    result = array[0];
}

SEPARATE static void division(void) { result = result / zero; /* @division */ }

SEPARATE static void long_division(void) {
    result = (0x123456789LL + result) % zero; /* @long_division */
}

SEPARATE static void in_strlen(void) { result = strlen(no_text + 8); /* @in_strlen */ }

SEPARATE static void in_printf(void) {
    char variable[100 + zero], large[5000];
    variable[0] = large[0] = 0;
    printf("%s%s%s\n", variable, large, no_text + 8); /* @in_printf */
    result++;
}

#define MISTAKE(name) \
    { #name, name }

static const struct {
    const char *name;
    void (*make)(void);
} mistakes[] = {
    MISTAKE(null),           MISTAKE(null_call), MISTAKE(wild_jump),  MISTAKE(jump_to_data),
    MISTAKE(write_constant), MISTAKE(recursion), MISTAKE(huge_array), MISTAKE(overrun),
    MISTAKE(division),       MISTAKE(in_strlen), MISTAKE(in_printf),  MISTAKE(long_division),
};

/* With a second argument, a forked child makes the mistake. */
int main(int argc, char **argv) {
    int child = argc > 2 ? fork() : 0;
    if (child != 0) {
        wait_for(child);
        return 0;
    }
    for (unsigned index = 0; index < sizeof mistakes / sizeof *mistakes; index++) {
        if (argc < 2 || strcmp(argv[1], mistakes[index].name) == 0) {
            mistakes[index].make(); /* @main */
        }
    }
    return 0;
}
