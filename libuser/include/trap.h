/* A stopped process's registers. RISC-V leaves `hi` and `lo` unused. */
#ifndef MOSFAT_TRAP_H
#define MOSFAT_TRAP_H

#include "types.h"

struct Trapframe {
    u_long regs[32];
    u_long cp0_status, hi, lo, cp0_badvaddr, cp0_cause, cp0_epc;
};

#endif
