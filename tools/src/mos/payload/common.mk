# What server.mk and library.mk share. Both user/ and fs/ read it.

mosfat         := ../fs/mosfat
mosfat_build   := $(mosfat)/build
mosfat_objcopy  = $(shell $(CC) -print-prog-name=objcopy)
mosfat_compile  = $(CC) $(CFLAGS) -I../include -I../user/include -c

# The stamp is newer than anything that was built before `mosfat mos install`.
mosfat_inputs  := $(mosfat_build)/stamp $(wildcard ../include/*.h ../user/include/*.h)

$(mosfat_build)/stamp:
	rm -f ../tests/*/*.b ../tests/*/*.x
	mkdir -p $(@D) && touch $@

# Commands that leave the offsets of this tree's struct Env in the file $(mosfat_layout).
mosfat_layout = $(mosfat_build)/$(@F).layout
define mosfat_make_layout
$(mosfat_compile) -o $(mosfat_layout).o $(mosfat)/layout.c
$(mosfat_objcopy) -O binary -j .env_layout $(mosfat_layout).o $(mosfat_layout)
endef
