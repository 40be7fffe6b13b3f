/* The tree's library. Like many a student's, it has renumbered a mode and has its own mkdir. */
#ifndef LIB_H
#define LIB_H

#include <env.h>
#include <fd.h>
#include <pmap.h>
#include <syscall.h>

#define O_RDWR 0x2
#define O_ACCMODE 0x3
#define O_CREAT 0x100
#define O_TRUNC 0x200
#define O_APPEND 0x400
#define O_EXCL 0x800
#define O_MKDIR 0x1000

int open(const char *path, int mode);
int close(int fd);
int dup(int fd, int new_fd);
int read(int fd, void *buffer, u_int length);
int write(int fd, const void *buffer, u_int length);
int seek(int fd, u_int offset);
int fstat(int fd, struct Stat *status);
int stat(const char *path, struct Stat *status);
int mkdir(const char *path, int recursive);
int opencons(void);
int put_text(int fd, const char *text);
char *strcpy(char *target, const char *source);

#endif
