# Adds libuser's file calls to the tree's library, as lib/mosfat.o. user/include.mk includes it.

# Labs before the fifth have no files.
ifneq ($(filter lib/file.o,$(USERLIB)),)

mosfat_default_goal := $(.DEFAULT_GOAL)
include ../fs/mosfat/common.mk ../fs/mosfat/names.mk

USERLIB += lib/mosfat.o

lib/%.o: override CFLAGS += -DMOSFAT_IN_LIBRARY
lib/fd.o: override CFLAGS += -include $(mosfat)/weak_fd.h
lib/file.o: override CFLAGS += -include $(mosfat)/weak_file.h
lib/fd.o lib/file.o: $(mosfat_build)/stamp

# Takes the file calls out of libuser and hides its other symbols, memcpy among them. The two
# sections that are removed say "soft float", which the linker would refuse to mix with the tree's.
lib/mosfat.o: $(mosfat)/calls.c $(mosfat)/libuser.a $(mosfat_inputs)
	$(mosfat_make_layout)
	$(mosfat_compile) -o $(mosfat_build)/calls.o $<
	@$(LD) -EL -r --gc-sections -T $(mosfat)/library.ld -o $(mosfat_build)/libuser.o \
		$(addprefix -u ,$(mosfat_wrapped) $(mosfat_added)) $(mosfat)/libuser.a
	@$(mosfat_objcopy) -R .MIPS.abiflags -R .gnu.attributes --strip-debug \
		--update-section .env_layout=$(mosfat_layout) \
		$(foreach name,$(mosfat_wrapped),--redefine-sym $(name)=mosfat_$(name) -G mosfat_$(name)) \
		$(addprefix -G ,$(mosfat_added)) $(mosfat_build)/libuser.o
	$(LD) -EL -r -x -o $@ $(mosfat_build)/calls.o $(mosfat_build)/libuser.o

.DEFAULT_GOAL := $(mosfat_default_goal)
endif
