# The ways into and out of the kernel.
#
# Each core has a stack, with three words above it. sscratch points at them, and in the kernel tp
# holds the core's number.
    .equ FRAME, 0                   # where its process's registers are saved
    .equ CORE, 8                    # its number
    .equ SPARE, 16
    .equ STACK_SHIFT, 14

    .option push
    .option arch, +a, +d

    .macro each_register operation
    .irp n, 1,3,4,5,6,7,8,9,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31
    \operation x\n, 8*\n(a0)
    .endr
    .endm

    .macro each_float operation
    .irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31
    \operation f\n, 8*\n(a0)
    .endr
    .endm

    .macro vector name, handler
    .balign 4
    .globl \name
\name:
    csrrw sp, sscratch, sp
    sd    a0, SPARE(sp)
    ld    a0, FRAME(sp)
    each_register sd
    ld    t0, SPARE(sp)
    csrrw t1, sscratch, sp
    csrr  t2, sepc
    sd    t0, 8*10(a0)
    sd    t1, 8*2(a0)
    sd    t2, {PC}(a0)
    ld    tp, CORE(sp)
    csrr  a0, scause
    j     \handler
    .endm

    .section .text.vectors, "ax", @progbits
# a0 = the hart, a1 = the device tree. Each core starts here, and takes the next number.
    .globl _start
_start:
    la    t0, cores_started
    li    t1, 1
    amoadd.w.aqrl tp, t1, (t0)
    la    sp, first_stack_top
    slli  t0, tp, STACK_SHIFT
    sub   sp, sp, t0
    sd    tp, CORE(sp)
    csrw  sscratch, sp
    bnez  tp, 2f
    la    t0, bss_start
    la    t1, kernel_end
1:  sd    zero, 0(t0)
    addi  t0, t0, 8
    bne   t0, t1, 1b
    tail  {start}
2:  tail  {start_other}

    vector one_core_vector, {trap}

# a0 = the frame.
    .globl enter_user
enter_user:
    csrr  sp, sscratch
    sd    a0, FRAME(sp)
    ld    t0, {PC}(a0)
    sc.d  zero, t0, (a0)            # ends any reservation; x0's place in the frame is unused
    csrw  sepc, t0
    each_register ld
    ld    sp, 8*2(a0)
    ld    a0, 8*10(a0)
    sret

    .section .text.cores_vector, "ax", @progbits
    vector several_cores_vector, {trap_with_lock}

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

# The top of core 0's stack shares a page with the kernel's most used data.
    .section .data.stacks, "aw", @progbits
    .balign 4096
    .space ({MAX_CORES} << STACK_SHIFT) + 0x400
first_stack_top:
    .space 24
cores_started:
    .word 0

    .option pop
