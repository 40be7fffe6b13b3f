/* Changes a disk without end, and prints each change that has been acknowledged as durable.
 * With an argument it asks for that by fsync and sync; without, it relies on close.
 * tests/qemu/power_cut.rs knows these names and bytes. */
#include <lib.h>

static int syncs;

static int size_of(int number) { return 1 + number * 7919 % 40000; }

static void write_file(const char *path, int number, int size, int is_durable) {
    static char piece[3000];
    int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC);
    user_assert(fd >= 0);
    for (int done = 0, count; done < size; done += count) {
        count = size - done < (int)sizeof piece ? size - done : (int)sizeof piece;
        for (int i = 0; i < count; i++)
            piece[i] = 1 + (number + done + i) % 251;
        user_assert(write(fd, piece, count) == count);
    }
    user_assert(!(syncs && is_durable) || fsync(fd) == 0);
    user_assert(close(fd) == 0);
}

/* Keeps the disk busy with clusters that come and go. */
static void churn(void) {
    for (int number = 0;; number++) {
        write_file("/churn.bin", number, 200000, 0);
        user_assert(number % 2 || remove("/churn.bin") == 0);
    }
}

int main(int argc, char **argv) {
    USED(argv);
    syncs = argc > 1;
    user_assert(mkdir("/kept") == 0);
    if (fork() == 0)
        churn();
    for (int number = 0;; number++) {
        char path[] = "/kept/File number 0000";
        for (int rest = number, at = sizeof path - 2; rest; rest /= 10)
            path[at--] += rest % 10;
        write_file(path, number, size_of(number), 1);
        write_file("/next version", number, size_of(number), 1);
        user_assert(rename("/next version", "/latest version") == 0 && sync() == 0);
        printf("%d\n", number);
    }
}
