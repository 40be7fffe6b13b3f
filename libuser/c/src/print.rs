//! `printf` and its kin, and giving up with a message.
//!
//! Each is unsafe as C's is: the arguments must be what the format asks for.

use core::ffi::{VaList, c_int, c_void};

use abi::syscall::Syscall;
use libuser::{Error, Fd, Result, process, sys};

use crate::convert::{Number, Text, status};
use crate::file::write_as_mos;
use crate::format::{Arguments, Sink, decimal, format};

/// The exit status of `user_panic`, which is that of a Rust panic.
const PANIC_STATUS: u8 = 101;

/// Hands what `produce` writes to `output` in few pieces, and gives the count that it took.
/// After a short or failed write the rest is dropped.
fn gathered(
    output: &dyn Fn(&[u8]) -> Result<usize>,
    produce: &mut dyn FnMut(Sink<'_>),
) -> Result<usize> {
    let mut pending = heapless::Vec::<u8, 1024>::new();
    let (mut offered, mut taken) = (0, Ok(0));
    let mut flush = |pending: &[u8]| {
        if taken == Ok(offered) {
            taken = output(pending).map(|count| offered + count);
            offered += pending.len();
        }
    };
    produce(&mut |text| {
        for piece in text.chunks(pending.capacity()) {
            while pending.extend_from_slice(piece).is_err() {
                flush(&pending);
                pending.clear();
            }
        }
    });
    flush(&pending);
    taken
}

fn print_to(fd: Fd, text: Text, mut arguments: Arguments<'_>) -> c_int {
    let output = |bytes: &[u8]| write_as_mos(fd, bytes);
    status(gathered(&output, &mut |sink| format(sink, text.bytes(), &mut arguments)))
}

fn print_on_console(produce: &mut dyn FnMut(Sink<'_>)) {
    let _ = gathered(&|bytes| sys::print_console(bytes).and(Ok(bytes.len())), produce);
}

/// Prints `KIND at FILE:LINE: MESSAGE`, as MOS does.
fn complain(kind: &[u8], file: &[u8], line: u32, message: &mut dyn FnMut(Sink<'_>)) {
    print_on_console(&mut |sink| {
        [kind, b" at ", file, b":"].into_iter().for_each(&mut *sink);
        decimal(sink, line);
        sink(b": ");
        message(sink);
        sink(b"\n");
    });
}

/// Ends the program as `user_panic` does, because the library's `function` met `error`.
pub fn give_up(function: &str, error: Error) -> ! {
    let words = ["panic in ", function, ": ", error.message(), "\n"];
    print_on_console(&mut |sink| words.into_iter().map(str::as_bytes).for_each(sink));
    process::exit(PANIC_STATUS)
}

#[unsafe(no_mangle)]
#[linkage = "weak"]
unsafe extern "C" fn printf(text: Text, list: ...) -> c_int {
    // SAFETY: the caller's promise.
    print_to(Fd::STDOUT, text, unsafe { Arguments::new(list) })
}

#[unsafe(no_mangle)]
#[linkage = "weak"]
unsafe extern "C" fn fprintf(number: Number, text: Text, list: ...) -> c_int {
    // SAFETY: the caller's promise.
    print_to(number.fd(), text, unsafe { Arguments::new(list) })
}

#[unsafe(no_mangle)]
#[linkage = "weak"]
unsafe extern "C" fn debugf(text: Text, list: ...) {
    // SAFETY: the caller's promise.
    let mut arguments = unsafe { Arguments::new(list) };
    print_on_console(&mut |sink| format(sink, text.bytes(), &mut arguments));
}

#[unsafe(no_mangle)]
#[linkage = "weak"]
unsafe extern "C" fn vprintfmt(
    callback: extern "C" fn(*mut c_void, *const u8, usize),
    context: *mut c_void,
    text: Text,
    list: VaList<'_>,
) {
    // SAFETY: the caller's promise.
    let mut arguments = unsafe { Arguments::new(list) };
    format(
        &mut |piece| callback(context, piece.as_ptr(), piece.len()),
        text.bytes(),
        &mut arguments,
    );
}

#[unsafe(no_mangle)]
#[linkage = "weak"]
unsafe extern "C" fn _user_panic(file: Text, line: u32, text: Text, list: ...) -> ! {
    // SAFETY: the caller's promise.
    let mut arguments = unsafe { Arguments::new(list) };
    complain(b"panic", file.bytes(), line, &mut |sink| format(sink, text.bytes(), &mut arguments));
    process::exit(PANIC_STATUS)
}

#[unsafe(no_mangle)]
#[linkage = "weak"]
unsafe extern "C" fn _user_halt(file: Text, line: u32, text: Text, list: ...) -> ! {
    // SAFETY: the caller's promise.
    let mut arguments = unsafe { Arguments::new(list) };
    complain(b"halt", file.bytes(), line, &mut |sink| format(sink, text.bytes(), &mut arguments));
    // SAFETY: the kernel only reads the message.
    unsafe {
        sys::syscall(Syscall::Panic, [c"user halt".as_ptr().expose_provenance(), 0, 0, 0, 0])
    };
    process::exit(PANIC_STATUS)
}

/// Gives the place alone: the message would bring Rust's formatting into every program.
#[panic_handler]
fn panic(info: &core::panic::PanicInfo<'_>) -> ! {
    let (file, line) = info.location().map_or(("", 0), |place| (place.file(), place.line()));
    let _ = [b"panic in libuser at ", file.as_bytes(), b":"].map(sys::print_console);
    decimal(&mut |digits| _ = sys::print_console(digits), line);
    let _ = sys::print_console(b"\n");
    sys::exit(PANIC_STATUS)
}
