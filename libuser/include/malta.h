/* The Malta board's registers, for syscall_read_dev and syscall_write_dev. */
#ifndef MOSFAT_MALTA_H
#define MOSFAT_MALTA_H

#define MALTA_PCIIO_BASE 0x18000000
#define MALTA_FPGA_BASE 0x1f000000
#define MALTA_FPGA_HALT 0x1f000500

#define MALTA_SERIAL_BASE 0x180003f8
#define MALTA_SERIAL_DATA 0x180003f8
#define MALTA_SERIAL_LSR 0x180003fd
/* Bits of the line status register. */
#define MALTA_SERIAL_DATA_READY 0x01
#define MALTA_SERIAL_THR_EMPTY 0x20

/* On kernel-stub only the file server may use these. */
#define MALTA_IDE_BASE 0x180001f0
#define MALTA_IDE_DATA 0x180001f0
#define MALTA_IDE_ERR 0x180001f1
#define MALTA_IDE_NSECT 0x180001f2
#define MALTA_IDE_LBAL 0x180001f3
#define MALTA_IDE_LBAM 0x180001f4
#define MALTA_IDE_LBAH 0x180001f5
#define MALTA_IDE_DEVICE 0x180001f6
#define MALTA_IDE_STATUS 0x180001f7
/* Values of those registers. */
#define MALTA_IDE_LBA 0xe0
#define MALTA_IDE_BUSY 0x80
#define MALTA_IDE_CMD_PIO_READ 0x20
#define MALTA_IDE_CMD_PIO_WRITE 0x30

#endif
