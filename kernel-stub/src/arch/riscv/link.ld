/* OpenSBI has the first 2 MiB of RAM. The vector and the path of a call share the first page. */
ENTRY(_start)

SECTIONS {
    . = 0x80200000;
    .text : {
        KEEP(*(.text.vectors)) *(.text.hot) *(.text.fast_mem)
        /* With several cores, that path has a page of its own. */
        . = ALIGN(4096);
        *(.text.cores_vector) *(.text.cores) *(.text .text.*)
    }
    .rodata : { *(.rodata .rodata.* .srodata .srodata.*) }

    .data ALIGN(4096) : {
        *(.data.stacks) *(.data.trap) *(.data.kernel) *(.data .data.* .sdata .sdata.*)
    }
    .bss : {
        bss_start = .;
        *(.sbss .sbss.* .bss .bss.*)
        . = ALIGN(4096);
        kernel_end = .;
    }

    /DISCARD/ : { *(.eh_frame) }
}
