QEMU    := qemu-system-mipsel
CC      := mipsel-linux-gnu-gcc
CFLAGS  := -std=gnu99 -march=4kc -G0 -mno-abicalls -fno-pic -ffreestanding -Wall -Werror $(PROFILE)
LD      := mipsel-linux-gnu-ld
LDFLAGS := -static -n --fatal-warnings
