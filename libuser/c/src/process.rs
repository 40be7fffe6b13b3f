//! How a C program starts and ends, and how it starts others.

use core::ffi::c_int;
use core::iter;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use abi::memory::UENVS;
use ffi::constructors;
use libuser::process::{self, Command, EnvId, Fork};
use libuser::sys;

use crate::convert::{Text, status};
use crate::export::{export, export_variadic};
use crate::varargs::VaList;

export!(OWN_RECORD as env);
export!(exit, fork, spawn, wait);
export_variadic!(spawnl, 2);

unsafe extern "C" {
    fn main(count: c_int, words: *const Text) -> c_int;
    /// [`OWN_RECORD`], unless the program has its own `env`.
    safe static env: AtomicUsize;
}

/// The caller's record in `envs`.
static OWN_RECORD: AtomicUsize = AtomicUsize::new(0);

fn find_own_record() {
    env.store(UENVS + process::id().slot() * sys::env_layout().size as usize, Relaxed);
}

/// libuser's entry point calls this.
///
/// # Safety
/// The two words must be `argc` and `argv`.
#[unsafe(no_mangle)]
unsafe extern "C" fn libuser_main(&[count, words]: &[usize; 2]) -> ! {
    find_own_record();
    libuser::missing_output::note_start();
    constructors::run_constructors();
    // SAFETY: the spawner has laid the arguments out as `main` expects them.
    end(unsafe { main(count as c_int, words as *const Text) })
}

/// Only a byte of the status is kept, but a failure never turns into success.
fn end(status: c_int) -> ! {
    constructors::run_destructors();
    process::exit(if status != 0 && status as u8 == 0 { u8::MAX } else { status as u8 })
}

extern "C" fn exit(status: c_int) -> ! {
    end(status)
}

extern "C" fn fork() -> c_int {
    status(process::fork().map(|side| match side {
        Fork::Parent(child) => child.0,
        Fork::Child => {
            find_own_record();
            0
        }
    }))
}

extern "C" fn wait(id: u32) -> c_int {
    status(process::wait(EnvId(id)))
}

fn launch<'a>(path: Text, words: impl Iterator<Item = Text<'a>> + Clone) -> c_int {
    let words = words.take_while(|word| !word.is_null()).map(Text::bytes);
    status(Command::new(path.bytes()).spawn(words).map(|child| child.0))
}

/// # Safety
/// Unless it is null itself, `words` must end with a null.
unsafe extern "C" fn spawn(path: Text, words: *const Text) -> c_int {
    // SAFETY: the caller's promise; `launch` stops at the null.
    launch(path, (0..).map_while(|index| unsafe { words.wrapping_add(index).as_ref() }.copied()))
}

/// # Safety
/// The arguments must be strings, then a null.
unsafe extern "C" fn spawnl(path: Text, first: Text, mut list: VaList) -> c_int {
    // MOS programs end the list with an `int` 0, which may leave the upper half of its word unset
    // on RISC-V. Every pointer fits the lower half.
    // SAFETY: the caller's promise; `launch` stops at the null.
    let rest = iter::repeat_with(move || unsafe { Text::new(list.next::<u32>() as usize as _) });
    launch(path, iter::once(first).chain(rest))
}
