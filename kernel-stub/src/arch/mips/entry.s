# The ways into and out of the kernel. The instruction after a branch runs either way.
#
# Status.EXL stays set in the kernel, so Status is written only around an idle wait. ErrorEPC,
# which has no other use here, holds the address of the current page directory.
    .set push
    .set noreorder
    .set noat

    .macro each_register operation
    .irp n, 1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,28,29,30,31
    \operation $\n, 4*\n($k0)
    .endr
    .endm

    .section .text.vectors, "ax", @progbits
tlb_refill:
    mfc0  $k0, $8                   # BadVAddr
    mfc0  $k1, $30                  # ErrorEPC
    srl   $k0, $k0, 22
    sll   $k0, $k0, 2
    addu  $k1, $k1, $k0
    lw    $k1, 0($k1)               # the directory's entry
    mfc0  $k0, $4                   # Context: the number of the pair of pages, times 16
    beqz  $k1, exception
    srl   $k0, $k0, 1
    andi  $k0, $k0, 0xff8
    addu  $k1, $k1, $k0
    lui   $k0, 0x8000
    addu  $k1, $k1, $k0
    lw    $k0, 0-{TABLE_FLAGS}($k1)
    lw    $k1, 4-{TABLE_FLAGS}($k1)
    srl   $k0, $k0, 6
    mtc0  $k0, $2                   # EntryLo0
    srl   $k1, $k1, 6
    mtc0  $k1, $3                   # EntryLo1
    tlbwr
    eret

    .org 0x180
exception:
    lui   $k0, %hi(current_frame)
    lw    $k0, %lo(current_frame)($k0)
    beqz  $k0, woken
    mfc0  $k1, $14                  # EPC
    each_register sw
    sw    $k1, {PC}($k0)
    mfhi  $8
    mflo  $9
    sw    $8, {HI}($k0)
    sw    $9, {LO}($k0)
    mfc0  $a0, $13                  # Cause
    lui   $sp, %hi(stack_top - 16)
    j     {trap}
    addiu $sp, $sp, %lo(stack_top - 16)

# a0 = the frame, a1 = the ASID. That changes last, as QEMU then forgets every translation.
    .globl enter_user
enter_user:
    move  $k0, $a0
    move  $k1, $a1
    lui   $8, %hi(current_frame)
    sw    $k0, %lo(current_frame)($8)
    lw    $8, {HI}($k0)
    lw    $9, {LO}($k0)
    lw    $10, {PC}($k0)
    mthi  $8
    mtlo  $9
    mtc0  $10, $14
    each_register lw
    mtc0  $k1, $10                  # EntryHi
    eret

# Only an interrupt that is taken ends a wait. With no frame, the vector returns to the caller.
    .globl idle
idle:
    lui   $8, %hi(current_frame)
    sw    $zero, %lo(current_frame)($8)
    li    $8, {IDLE_STATUS}
    mtc0  $8, $12
1:  wait
    b     1b
    nop
woken:
    li    $8, {USER_STATUS}
    mtc0  $8, $12
    jr    $ra
    nop

# a1 = the loader's argv, a3 = bytes of RAM below the I/O hole.
    .globl _start
_start:
    li    $8, {USER_STATUS}
    mtc0  $8, $12
    mtc0  $zero, $13
    la    $8, bss_start
    la    $9, kernel_end
1:  addiu $8, $8, 4
    bne   $8, $9, 1b
    sw    $zero, -4($8)
    la    $sp, stack_top - 16
    move  $a0, $a1
    j     {start}
    move  $a1, $a3

    .section .data.trap, "aw", @progbits
    .balign 4
current_frame:
    .word 0

    .set pop
    .text
