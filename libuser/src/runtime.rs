//! How a Rust program starts and ends: the entry point, its arguments, and panics.

use core::arch::naked_asm;
use core::ffi::{CStr, c_char};
use core::panic::PanicInfo;
use core::ptr;
use core::sync::atomic::{AtomicPtr, Ordering::Relaxed};

use crate::{debug, sys};

/// The exit status of a program that panicked.
const PANIC_STATUS: u8 = 101;

/// Makes `main` the program's entry point, and supplies the panic handler.
///
/// - `entry!(main)` takes a `fn(Args) -> u8`. Its descriptors are closed when it returns.
/// - `entry!(bare main)` takes a `fn() -> u8`, and links in nothing about descriptors.
///
/// The result is the exit status. A panic prints its message and exits with 101.
#[macro_export]
macro_rules! entry {
    (bare $main:path) => {
        $crate::entry!(@start |_| $crate::sys::exit($main()));
    };
    (@start $run:expr) => {
        const _: () = {
            #[unsafe(no_mangle)]
            extern "C" fn libuser_main(stack: &'static $crate::runtime::InitialStack) -> ! {
                let run: fn($crate::Args) -> ! = $run;
                run(stack.start())
            }

            #[panic_handler]
            fn libuser_panic(info: &::core::panic::PanicInfo<'_>) -> ! {
                $crate::runtime::panic(info)
            }
        };
    };
    ($main:path) => {
        $crate::entry!(@start |args| {
            $crate::missing_output::note_start();
            $crate::process::exit($main(args))
        });
    };
}

unsafe extern "C" {
    /// Defined by [`entry!`], or by the C library.
    fn libuser_main(stack: &'static InitialStack) -> !;
}

/// A program's first instructions. They align the stack, which MOS does not do, and pass its old
/// top to `libuser_main`.
#[unsafe(naked)]
#[unsafe(no_mangle)]
unsafe extern "C" fn libuser_start() -> ! {
    // A MIPS callee owns the 16 bytes above its stack pointer.
    #[cfg(target_arch = "mips")]
    naked_asm!(
        "move $4, $sp",
        "li $8, -8",
        "and $sp, $sp, $8",
        "addiu $sp, $sp, -16",
        "jal {}",
        "nop",
        sym libuser_main,
    );
    #[cfg(target_arch = "riscv64")]
    naked_asm!("mv a0, sp", "andi sp, sp, -16", "call {}", sym libuser_main);
}

/// The two words at a new program's stack pointer.
#[repr(C)]
pub struct InitialStack {
    count: usize,
    words: *const *const c_char,
}

/// The program's first argument, for the message of a panic.
static NAME: AtomicPtr<c_char> = AtomicPtr::new(ptr::null_mut());

impl InitialStack {
    /// Notes the program's name, and gives the arguments.
    pub fn start(&'static self) -> Args {
        let arguments = self.args();
        NAME.store(arguments.0.first().map_or(ptr::null_mut(), |name| name.cast_mut()), Relaxed);
        arguments
    }

    /// The arguments that they describe.
    pub fn args(&'static self) -> Args {
        if self.words.is_null() {
            return Args(&[]);
        }
        // SAFETY: the spawner put `count` pointers there, above all that the program pushes.
        Args(unsafe { core::slice::from_raw_parts(self.words, self.count) })
    }
}

/// The program's arguments, starting with its name. One that the kernel started has none.
#[derive(Clone, Debug)]
pub struct Args(&'static [*const c_char]);

impl Iterator for Args {
    type Item = &'static [u8];

    fn next(&mut self) -> Option<Self::Item> {
        let word = *self.0.split_off_first()?;
        // SAFETY: each points at a string that the spawner put on the stack, where it stays.
        Some(unsafe { CStr::from_ptr(word) }.to_bytes())
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.0.len(), Some(self.0.len()))
    }
}

impl ExactSizeIterator for Args {}

/// Reports a panic and ends the process. The server reclaims what it had open.
pub fn panic(info: &PanicInfo<'_>) -> ! {
    let (name, id) = (NAME.load(Relaxed), sys::env_id().0);
    if name.is_null() {
        debug::report(format_args!("process {id:08x} {info}\n"));
    } else {
        // SAFETY: an argument, which the spawner put on the stack, where it stays.
        let name = debug::lossy(unsafe { CStr::from_ptr(name) }.to_bytes());
        debug::report(format_args!("{name} (process {id:08x}) {info}\n"));
    }
    sys::exit(PANIC_STATUS)
}
