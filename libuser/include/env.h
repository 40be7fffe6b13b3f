/* Processes, as the kernel's read-only table shows them. */
#ifndef MOSFAT_ENV_H
#define MOSFAT_ENV_H

#include "mmu.h"
#include "trap.h"

#define LOG2NENV 10
#define NENV (1 << LOG2NENV)
#define ENVX(id) ((u_int)(id) % NENV) /* a process's index in `envs` */

#define ENV_FREE 0
#define ENV_RUNNABLE 1
#define ENV_NOT_RUNNABLE 2

struct Env {
    struct Trapframe env_tf;
    uint32_t env_link[2];
    u_int env_id, env_asid, env_parent_id, env_status;
    uint32_t env_pgdir, env_sched_link[2];
    u_int env_pri;
    u_int env_ipc_value, env_ipc_from, env_ipc_recving, env_ipc_dstva, env_ipc_perm;
    u_int env_user_tlb_mod_entry;
    u_int env_runs;
};

#define envs ((const volatile struct Env *)UENVS)

/* The caller's own record. */
extern const volatile struct Env *env;

#endif
