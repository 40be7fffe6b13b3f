/* Stands in for a student's kernel on Malta: it greets with MOS's line ends and echoes its input.
 * A 'q' resets the board, and an 'x' starts output without end. */
#define UART ((volatile unsigned char *)0xb80003f8)
#define LINE_STATUS 5
#define HAS_INPUT 0x01
#define ALL_SENT 0x40
#define RESET_REGISTER ((volatile unsigned char *)0xbf000500)

__asm__(".pushsection .text; .globl _start; _start: li $sp, 0x80400000; j run; .popsection");

static void put(char c) {
    if (c == '\n')
        put('\r');
    UART[0] = c;
    while (!(UART[LINE_STATUS] & ALL_SENT))
        continue;
}

void run(void) {
    for (const char *text = "booted\n"; *text; text++)
        put(*text);
    for (;;) {
        if (!(UART[LINE_STATUS] & HAS_INPUT))
            continue;
        char c = UART[0];
        while (c == 'x')
            put(c);
        if (c == 'q')
            *RESET_REGISTER = 0x42;
        else
            put(c);
    }
}
