/* Error codes. Calls return them negated. Those from 14 on are in <mosfat.h>. */
#ifndef MOSFAT_ERROR_H
#define MOSFAT_ERROR_H

#define E_UNSPECIFIED 1
#define E_BAD_ENV 2 /* no such process, or not the caller's to touch */
#define E_INVAL 3   /* a bad argument or descriptor */
#define E_NO_MEM 4
#define E_NO_SYS 5       /* no such system call or request */
#define E_NO_FREE_ENV 6  /* the process table is full */
#define E_IPC_NOT_RECV 7 /* the target is not waiting for a message */
#define E_NO_DISK 8      /* no room on the disk, in the directory or in the file */
#define E_MAX_OPEN 9
#define E_NOT_FOUND 10 /* also a path that leads through a file */
#define E_BAD_PATH 11  /* empty, too long, or a name that FAT cannot hold */
#define E_FILE_EXISTS 12
#define E_NOT_EXEC 13

/* Returns from the calling function with the result of `call`, unless that is 0. */
#define try(call)              \
    do {                       \
        int failure_ = (call); \
        if (failure_)          \
            return failure_;   \
    } while (0)

#endif
