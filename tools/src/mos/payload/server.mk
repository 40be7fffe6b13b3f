# Makes serv.b the FAT server, and the disk a FAT32 one. fs/Makefile includes it.

ifndef mosfat
include mosfat/common.mk
endif

mosfat_instead_of = sh $(mosfat)/make-disk

serv.b: $(mosfat)/server.elf $(mosfat_inputs)
	$(mosfat_make_layout)
	$(mosfat_objcopy) --strip-all --update-section .env_layout=$(mosfat_layout) $< $@
