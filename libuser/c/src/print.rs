//! `printf` and related functions, and ending the program with a message.
//!
//! Each is unsafe as C's is: the arguments must be what the format asks for.

use core::ffi::{c_int, c_void};

use abi::syscall::Syscall;
use libuser::{Error, Fd, Result, process, sys};

use crate::convert::{Number, Text, status};
use crate::export::{export, export_variadic};
use crate::file::write_as_mos;
use crate::format::{Format, Sink, decimal};
use crate::varargs::VaList;

export!(vprintfmt);
export_variadic!(printf, 1);
export_variadic!(fprintf, 2);
export_variadic!(debugf, 1);
export_variadic!(_user_panic, 3);
export_variadic!(_user_halt, 3);

/// The exit status of `user_panic`, which is that of a Rust panic.
const PANIC_STATUS: u8 = 101;

/// Buffers what `produce` writes, passes it to `output`, and returns the bytes that `output` took.
/// After a short or failed write the rest is dropped.
fn buffered(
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

fn print_to(fd: Fd, format: Format<'_>) -> c_int {
    let output = |bytes: &[u8]| write_as_mos(fd, bytes);
    status(buffered(&output, &mut |sink| format.write(sink)))
}

fn print_on_console(produce: &mut dyn FnMut(Sink<'_>)) {
    let _ = buffered(&|bytes| sys::print_console(bytes).and(Ok(bytes.len())), produce);
}

/// Prints `KIND at FILE:LINE: MESSAGE`, as MOS does.
fn report(kind: &[u8], file: &[u8], line: u32, message: &mut dyn FnMut(Sink<'_>)) {
    print_on_console(&mut |sink| {
        [kind, b" at ", file, b":"].into_iter().for_each(&mut *sink);
        decimal(sink, line);
        sink(b": ");
        message(sink);
        sink(b"\n");
    });
}

/// Ends the program as `user_panic` does, because the library's `function` met `error`.
pub fn abort_with(function: &str, error: Error) -> ! {
    let words = ["panic in ", function, ": ", error.message(), "\n"];
    print_on_console(&mut |sink| words.into_iter().map(str::as_bytes).for_each(sink));
    process::exit(PANIC_STATUS)
}

unsafe extern "C" fn printf(text: Text, list: VaList) -> c_int {
    libuser::missing_output::check();
    // SAFETY: the caller's promise.
    print_to(Fd::STDOUT, unsafe { Format::new(text, list) })
}

unsafe extern "C" fn fprintf(number: Number, text: Text, list: VaList) -> c_int {
    // SAFETY: the caller's promise.
    print_to(number.fd(), unsafe { Format::new(text, list) })
}

unsafe extern "C" fn debugf(text: Text, list: VaList) {
    // SAFETY: the caller's promise.
    let format = unsafe { Format::new(text, list) };
    print_on_console(&mut |sink| format.write(sink));
}

unsafe extern "C" fn vprintfmt(
    callback: extern "C" fn(*mut c_void, *const u8, usize),
    context: *mut c_void,
    text: Text,
    list: VaList,
) {
    // SAFETY: the caller's promise.
    let format = unsafe { Format::new(text, list) };
    format.write(&mut |piece| callback(context, piece.as_ptr(), piece.len()));
}

unsafe extern "C" fn _user_panic(file: Text, line: u32, text: Text, list: VaList) -> ! {
    // SAFETY: the caller's promise.
    let format = unsafe { Format::new(text, list) };
    report(b"panic", file.bytes(), line, &mut |sink| format.write(sink));
    process::exit(PANIC_STATUS)
}

unsafe extern "C" fn _user_halt(file: Text, line: u32, text: Text, list: VaList) -> ! {
    // SAFETY: the caller's promise.
    let format = unsafe { Format::new(text, list) };
    report(b"halt", file.bytes(), line, &mut |sink| format.write(sink));
    // SAFETY: the kernel only reads the message.
    unsafe {
        sys::syscall(Syscall::Panic, [c"user halt".as_ptr().expose_provenance(), 0, 0, 0, 0])
    };
    process::exit(PANIC_STATUS)
}

/// Prints only the file and line: the message would bring Rust's formatting into every program.
#[panic_handler]
fn panic(info: &core::panic::PanicInfo<'_>) -> ! {
    let (file, line) = info.location().map_or(("", 0), |place| (place.file(), place.line()));
    let _ = [b"panic in libuser at ", file.as_bytes(), b":"].map(sys::print_console);
    decimal(&mut |digits| _ = sys::print_console(digits), line);
    let _ = sys::print_console(b"\n");
    sys::exit(PANIC_STATUS)
}
