/* The kernel's read-only table of physical pages. */
#ifndef MOSFAT_PMAP_H
#define MOSFAT_PMAP_H

#include "mmu.h"

struct Page {
    uint32_t pp_link[2];
    u_short pp_ref; /* how many mappings the page has */
};

#define pages ((const volatile struct Page *)UPAGES)

/* The mappings of the page at `address` in all processes; 0 if the caller has none. */
int pageref(void *address);

#endif
