/* A process's address space and page tables, which are the same on both boards. */
#ifndef MOSFAT_MMU_H
#define MOSFAT_MMU_H

#include "error.h"
#include "types.h"

typedef uint32_t Pde;
typedef uint32_t Pte;

#define PGSHIFT 12
#define PDSHIFT 22
#define PAGE_SIZE (1 << PGSHIFT)
#define PTMAP PAGE_SIZE      /* bytes under an entry of a page table */
#define PDMAP (1 << PDSHIFT) /* bytes under an entry of the page directory */

#define VPN(address) ((u_long)(address) / PAGE_SIZE)
#define PPN(entry) VPN(entry)
#define PTX(address) (VPN(address) % 1024)
#define PDX(address) (VPN(address) / 1024 % 1024)
#define PTE_ADDR(entry) ROUNDDOWN(entry, PAGE_SIZE)
#define PTE_FLAGS(entry) ((u_long)(entry) % PAGE_SIZE)

#define PTE_COW 0x1     /* copy on write */
#define PTE_LIBRARY 0x2 /* stays shared across fork and spawn */
#define PTE_G 0x40      /* the same in every address space */
#define PTE_V 0x80      /* mapped */
#define PTE_D 0x100     /* writable */

#define UTEMP 0x003fe000 /* a scratch page for spawn */
#define UCOW 0x003ff000  /* a scratch page for the copy-on-write handler */
#define UTEXT 0x00400000 /* where programs are linked */
#define USTACKTOP 0x7f3fe000
#define UTOP 0x7f400000 /* the end of what a process may map */
#define UXSTACKTOP UTOP
#define UENVS UTOP
#define UPAGES 0x7f800000
#define UVPT 0x7fc00000
#define ULIM 0x80000000
#define KERNBASE 0x80020000

/* The process's own page table and directory, read-only. Check `vpd` before reading `vpt`. */
#define vpt ((const volatile Pte *)UVPT)
#define vpd (vpt + VPN(UVPT))

#endif
