# The ways into and out of the kernel. In user mode, sscratch points at the process's frame.
    .option push
    .option arch, +a, +d

    .macro each_register operation
    .irp n, 1,2,3,4,5,6,7,8,9,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31
    \operation x\n, 8*\n(a0)
    .endr
    .endm

    .macro each_float operation
    .irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31
    \operation f\n, 8*\n(a0)
    .endr
    .endm

    .section .text.vectors, "ax", @progbits
# a0 = the hart, a1 = the device tree.
    .globl _start
_start:
    la    t0, bss_start
    la    t1, kernel_end
1:  sd    zero, 0(t0)
    addi  t0, t0, 8
    bne   t0, t1, 1b
    la    t0, vector
    csrw  stvec, t0
    la    sp, stack_top
    tail  {start}

    .balign 4
vector:
    csrrw a0, sscratch, a0
    each_register sd
    csrr  t0, sscratch
    csrr  t1, sepc
    sd    t0, 8*10(a0)
    sd    t1, {PC}(a0)
    csrr  a0, scause
    la    sp, stack_top
    j     {trap}

# a0 = the frame, a1 = its process's satp.
    .globl enter_user
enter_user:
    ld    t0, {PC}(a0)
    sc.d  zero, t0, (a0)            # ends any reservation; x0's place in the frame is unused
    csrw  sepc, t0
    csrw  sscratch, a0
    csrr  t0, satp
    beq   t0, a1, 1f
    csrw  satp, a1
1:  each_register ld
    ld    a0, 8*10(a0)
    sret

    .text
    .globl save_floats
save_floats:
    each_float fsd
    frcsr t0
    sd    t0, 8*32(a0)
    ret

    .globl load_floats
load_floats:
    each_float fld
    ld    t0, 8*32(a0)
    fscsr t0
    ret

    .option pop
