/* MOS's record of a file. Reading a directory gives a row of these. */
#ifndef MOSFAT_FS_H
#define MOSFAT_FS_H

#include "mmu.h"

#define MAXNAMELEN 128  /* bytes in a record's name, with its NUL */
#define MAXPATHLEN 1024 /* bytes in a path, with its NUL */
#define BLOCK_SIZE PAGE_SIZE
#define MAXFILESIZE PDMAP /* the limit of MOS's requests; the calls of <lib.h> go to 4 GiB - 1 */

#define FTYPE_REG 0
#define FTYPE_DIR 1

#define FILE_STRUCT_SIZE 256
#define FILE2BLK (BLOCK_SIZE / FILE_STRUCT_SIZE)

struct File {
    char f_name[MAXNAMELEN]; /* the 8.3 alias, if the name is too long */
    uint32_t f_size;
    uint32_t f_type;
    char f_pad[120];
};

#endif
