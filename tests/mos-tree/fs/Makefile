include ../user/include.mk
tools_dir := ../tools

serv.o:
	echo "their server" > $@

%.b: %.o
	cp $< $@

image:
	# The tests supply a script as fsformat
	$(tools_dir)/fsformat ../target/fs.img \
		rootfs/* ../user/probe.b
