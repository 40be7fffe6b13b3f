/* fork, spawn, wait, pipes and messages. The disk holds this program as /processes.b, which it
 * spawns with arguments. */
#include "check.h"

#define SHARED ((char *)0x50000000)

static char text[64];

static int status_of(void (*child)(void)) {
    int id = fork();
    if (id == 0) {
        EQUAL(env->env_id, syscall_getenvid());
        child();
    }
    return wait(id);
}

static void exit_plainly(void) { exit(); }
static void exit_with_7(void) { exit(text[0] ? 0 : 7); }
static void exit_with_256(void) { exit(256); }
static void give_up(void) { panic_on(close(9)); }

static void statuses(void) {
    EQUAL(status_of(exit_plainly), 0);
    EQUAL(status_of(exit_with_7), 7);
    EQUAL(status_of(exit_with_256), 255);
    EQUAL(status_of(give_up), 101);
}

static int child(int argc, char **argv) {
    CHECK(argv[argc] == NULL);
    for (int index = 0; index < argc; index++)
        printf("%s,", argv[index]);
    *SHARED += 1;
    return 40 + argc;
}

static void spawning(void) {
    int ends[2];
    char *words[] = {"by", "a list", NULL};
    EQUAL(syscall_mem_alloc(0, SHARED, PTE_D | PTE_LIBRARY), 0);
    CHECK(pipe(ends) == 0 && ends[0] == 0 && ends[1] == 1);
    /* Past the argument registers, only half of the last word is written on RISC-V. */
    EQUAL(wait(spawnl("processes.b", "1", "2", "3", "4", "5", "6", "", "8", 0)), 48);
    EQUAL(wait(spawn("/processes.b", words)), 42);
    EQUAL(close(1), 0);
    EQUAL(readn(0, text, sizeof text), 25);
    CHECK(same(text, "1,2,3,4,5,6,,8,by,a list,") && *SHARED == 2);
    EQUAL(spawnl("missing.b", "missing", NULL), -E_NOT_FOUND);
    EQUAL(fprintf(open("text", O_WRONLY | O_CREAT), "%100s", "no program"), 100);
    EQUAL(spawnl("text", "text", NULL), -E_NOT_EXEC);
    close_all();
}

static void descriptors(void) {
    int ends[2];
    struct Fd *page;
    struct Stat status;
    CHECK(pipe(ends) == 0 && dup(ends[1], 10) == 10 && !pipe_is_closed(10));
    CHECK(fd_lookup(10, &page) == 0 && fd2num(page) == 10 && page->fd_omode == O_WRONLY);
    CHECK(pageref(page) == 2 && pageref(fd2data(page)) == 3 && (vpt[VPN(page)] & PTE_LIBRARY));
    CHECK(fstat(10, &status) == 0 && status.st_dev == &devpipe && !iscons(10));
    CHECK(close(ends[0]) == 0 && pipe_is_closed(10));
    /* MOS counts the bytes that still fitted, and reports no error. */
    int written = write(10, (void *)UTEXT, 2 * PAGE_SIZE);
    CHECK(written >= 0 && written < 2 * PAGE_SIZE);
    CHECK(fd_alloc(&page) == 0 && fd2num(page) == 0 && !(vpt[VPN(page)] & PTE_V));
    CHECK(opencons() == 0 && iscons(0) && fstat(0, &status) == 0);
    CHECK(status.st_dev == &devcons && same(status.st_name, "<cons>"));
    close_all();
}

static void messages(void) {
    u_int sender, flags;
    int id = fork();
    if (id == 0) {
        u_int value = ipc_recv(&sender, SHARED + PAGE_SIZE, &flags);
        CHECK(sender == env->env_parent_id && (flags & PTE_D));
        ipc_send(sender, value + SHARED[PAGE_SIZE], NULL, 0);
        exit();
    }
    ipc_send(id, 0xfffffff0, SHARED, PTE_D);
    EQUAL(ipc_recv(NULL, NULL, NULL), 0xfffffff2);
    EQUAL(wait(id), 0);
}

int main(int argc, char **argv) {
    if (argc > 0)
        return child(argc, argv);
    statuses();
    spawning();
    descriptors();
    messages();
}
