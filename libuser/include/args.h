/* Option parsing in Plan 9's manner, over variables named `argc` and `argv`:
 *
 *     ARGBEGIN {
 *     case 'v': verbose = 1; break;
 *     case 'o': output = EARGF(usage()); break;
 *     default: usage();
 *     } ARGEND
 *
 * Afterwards the two hold the operands alone. */
#ifndef MOSFAT_ARGS_H
#define MOSFAT_ARGS_H

struct mosfat_options {
    char *rest; /* what is left of the current word */
    char letter;
};

/* Steps to the next word, and returns it; null after the last. */
static __inline__ char *mosfat_next_word(int *count, char ***words) {
    if (*count <= 0)
        return 0;
    ++*words;
    return --*count ? **words : 0;
}

/* Steps to the next option letter; 0 at the first operand, or after "--". */
static __inline__ int mosfat_next_option(struct mosfat_options *at, int *count, char ***words) {
    if (!*at->rest) {
        char *word = mosfat_next_word(count, words);
        if (!word || word[0] != '-' || !word[1])
            return 0;
        if (word[1] == '-' && !word[2]) {
            mosfat_next_word(count, words);
            return 0;
        }
        at->rest = word + 1;
    }
    return at->letter = *at->rest++;
}

static __inline__ char *mosfat_option_value(struct mosfat_options *at, int *count, char ***words) {
    char *attached = at->rest;
    at->rest = (char *)"";
    return *attached ? attached : mosfat_next_word(count, words);
}

#define ARGBEGIN                                           \
    for (struct mosfat_options options_ = {(char *)"", 0}; \
         mosfat_next_option(&options_, &argc, &argv);)     \
        switch (options_.letter)
#define ARGEND

/* The current option's letter. */
#define ARGC() (options_.letter)
/* Its value: the rest of its word, or the next word, or null. */
#define ARGF() mosfat_option_value(&options_, &argc, &argv)
/* As ARGF, but without a value it evaluates `complaint` and ends the program. */
#define EARGF(complaint) (ARGF() ?: ((complaint), exit(1), (char *)0))

#endif
