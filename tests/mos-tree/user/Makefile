include include.mk

all: probe.b $(USERLIB)

%.b: %.o $(USERLIB)
	$(LD) $(LDFLAGS) -T user.lds -o $@ $^

%.o: %.c
	$(CC) $(CFLAGS) -I../include -Iinclude -c -o $@ $<
