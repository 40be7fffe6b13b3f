/* Tells mosfat's prebuilt code where this tree keeps the fields of struct Env, and stops the build
 * if the tree has changed something else that the code relies on. */
#include <fsreq.h>
#include <lib.h>

#define AT(type, field) __builtin_offsetof(struct type, field)

const u_int mosfat_env_layout[] __attribute__((section(".env_layout"))) = {
    sizeof(struct Env),     AT(Env, env_tf),
    AT(Env, env_id),        AT(Env, env_status),
    AT(Env, env_ipc_value), AT(Env, env_ipc_from),
    AT(Env, env_ipc_perm),  AT(Env, env_user_tlb_mod_entry),
    AT(Env, env_runs),
};

_Static_assert(SYS_mem_alloc == 6 && SYS_ipc_try_send == 13 && SYS_read_dev == 17,
               "mosfat needs MOS system call numbers: in syscall.h, put yours after SYS_read_dev");
_Static_assert(FSREQ_OPEN == 0 && FSREQ_CLOSE == 3 && FSREQ_SYNC == 6,
               "mosfat needs MOS request numbers: in fsreq.h, put yours after FSREQ_SYNC");
_Static_assert(sizeof(struct Page) == 12 && AT(Page, pp_ref) == 8,
               "mosfat needs struct Page to be 12 bytes, with pp_ref at 8");
_Static_assert(AT(Filefd, f_fileid) == 12 && AT(Filefd, f_file) == 16,
               "mosfat needs struct Fd and struct Filefd as MOS has them");
_Static_assert(sizeof(struct File) == 256 && AT(File, f_size) == 128 && AT(File, f_type) == 132,
               "mosfat needs struct File to be 256 bytes: put your fields after f_type");
_Static_assert(AT(Fsreq_open, req_omode) == 1024, "mosfat needs MAXPATHLEN to be 1024");
_Static_assert(NENV == 1024 && UENVS == 0x7f400000 && FDTABLE == 0x5fc00000 && MAXFD == 32,
               "mosfat needs NENV, MAXFD and the memory map as MOS has them");
_Static_assert(PTE_LIBRARY == 0x2 && PTE_V == 0x80 && PTE_D == 0x100,
               "mosfat needs the PTE_ bits as MOS has them");
