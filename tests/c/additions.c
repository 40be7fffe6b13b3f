/* The calls of <mosfat.h>. It starts on an empty FAT32 disk, and leaves /home/new name. */
#include "check.h"

static char text[MAXPATHLEN];
static struct mosfat_info info;

static void names(void) {
    EQUAL(mkdir("home"), 0);
    EQUAL(mkdir("HOME"), -E_FILE_EXISTS);
    EQUAL(chdir("home"), 0);
    CHECK(getcwd(text, 6) == 5 && same(text, "/home"));
    EQUAL(getcwd(text, 5), -E_INVAL);
    int fd = open("old", O_WRONLY | O_CREAT | O_APPEND);
    CHECK(write(fd, "ab", 2) == 2 && seek(fd, 0) == 0 && write(fd, "c", 1) == 1);
    EQUAL(fsync(fd), 0);
    EQUAL(rename("old", "/home/new name"), 0);
    CHECK(fstat_info(fd, &info) == 0 && info.size == 3);
    EQUAL(close(fd), 0);
    fd = open("new name", O_RDWR);
    CHECK(pwrite(fd, "B", 1, 1) == 1 && pread(fd, text, 9, 1) == 2 && text[0] == 'B');
    CHECK(seek(fd, 0, LSEEK_CURRENT) == 0 && close(fd) == 0);
    EQUAL(rename("old", "other"), -E_NOT_FOUND);
    EQUAL(chdir("new name"), -E_NOT_FOUND);
    EQUAL(chdir(".."), 0);
    EQUAL(rmdir("home"), -E_NOT_EMPTY);
    EQUAL(open("home", O_WRONLY), -E_IS_DIR);
}

static void times_and_attributes(void) {
    const char *path = "home/new name";
    CHECK(set_modified(path, MOSFAT_NOW) == 0 && stat_info(path, &info) == 0);
    CHECK(info.modified > 1700000000);
    EQUAL(set_modified(path, 4000000000), 0);
    EQUAL(set_attributes(path, MOSFAT_READ_ONLY | MOSFAT_HIDDEN), 0);
    EQUAL(set_attributes(path, 0x100), -E_INVAL);
    EQUAL(stat_info(path, &info), 0);
    EQUAL(info.modified, 4000000000);
    EQUAL(info.attributes, MOSFAT_READ_ONLY | MOSFAT_HIDDEN);
    EQUAL(open(path, O_RDWR), -E_READ_ONLY_FILE);
    EQUAL(set_attributes(path, 0), 0);
}

static void listing(void) {
    enum { FILES = 20, LENGTH = 250 };
    struct mosfat_entry entries[3];
    unsigned cursor = 0;
    CHECK(mkdir("list") == 0 && chdir("list") == 0);
    memset(text, '-', LENGTH);
    for (text[0] = 'a'; text[0] < 'a' + FILES; text[0]++)
        EQUAL(close(open(text, O_CREAT)), 0);
    text[0] = 'a';
    for (int count; (count = read_dir(".", &cursor, entries, 3)) != 0;) {
        EQUAL(count, MIN(3, 'a' + FILES - text[0]));
        for (struct mosfat_entry *entry = entries; entry < entries + count; entry++, text[0]++) {
            CHECK(same(entry->name, text) && !(entry->info.attributes & MOSFAT_DIRECTORY));
            EQUAL(unlink(entry->alias), 0);
        }
    }
    EQUAL(text[0], 'a' + FILES);
    CHECK(chdir("/") == 0 && unlink("list") == -E_IS_DIR && rmdir("list") == 0);
}

static void clock_and_messages(void) {
    long long start = clock_micros();
    CHECK(sleep_micros(2000) == 0 && clock_micros() >= start + 2000);
    CHECK(clock_seconds() > 1700000000);
    CHECK(describe_error(-E_FILE_EXISTS, text, 12) == 11 && same(text, "File exists"));
    EQUAL(describe_error(-E_FILE_EXISTS, text, 11), -E_INVAL);
}

int main(void) {
    struct mosfat_space before, after;
    CHECK(disk_space(&before) == 0 && before.fat_bits == 32);
    names();
    times_and_attributes();
    listing();
    clock_and_messages();
    CHECK(sync() == 0 && disk_space(&after) == 0);
    EQUAL(before.free_clusters - after.free_clusters, 2);
}
