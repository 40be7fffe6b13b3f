USERLIB := lib/libos.o lib/fd.o lib/file.o
