/* A user program, for either board and either kernel: link with -Tlibuser.ld. */

ENTRY(_start)

PHDRS {
    /* With the headers inside the first page, the file needs no padding before it. */
    code PT_LOAD FILEHDR PHDRS FLAGS(5);
    data PT_LOAD FLAGS(6);
    /* "mosf": tells spawn that this program maps its inherited files itself. */
    mark 0x6d6f7366 FLAGS(0);
}

SECTIONS {
    . = 0x00400000 + SIZEOF_HEADERS;
    .text : { *(.text .text.*) } :code
    .rodata : { *(.rodata .rodata.* .srodata .srodata.*) } :code

    . = ALIGN(4096);
    /* Apart, so that a MOS tree can put the offsets of its own struct Env in. */
    .env_layout : { KEEP(*(.env_layout)) } :data
    .data : { *(.data .data.* .sdata .sdata.*) } :data
    .got : { *(.got .got.*) } :data
    .bss : { *(.sbss .sbss.* .scommon .bss .bss.* COMMON) } :data
    PROVIDE(end = .);

    /DISCARD/ : { *(.MIPS.abiflags .MIPS.options .reginfo .pdr .eh_frame* .note.* .comment) }
}
