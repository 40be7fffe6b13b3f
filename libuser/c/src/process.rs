//! How a C program starts and ends, and how it starts others.

use core::ffi::c_int;
use core::iter;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use abi::memory::UENVS;
use libuser::process::{self, Command, EnvId, Fork};
use libuser::sys;

use crate::convert::{Text, status};

unsafe extern "C" {
    fn main(count: c_int, words: *const Text) -> c_int;
}

/// The caller's record in `envs`.
#[unsafe(export_name = "env")]
#[linkage = "weak"]
static OWN_RECORD: AtomicUsize = AtomicUsize::new(0);

fn find_own_record() {
    OWN_RECORD.store(UENVS + process::id().slot() * sys::env_layout().size as usize, Relaxed);
}

libuser::define_start!(start);

extern "C" fn start(&[count, words]: &[usize; 2]) -> ! {
    find_own_record();
    // SAFETY: the spawner has laid the arguments out as `main` expects them.
    end(unsafe { main(count as c_int, words as *const Text) })
}

/// Only a byte of the status is kept, but a failure never turns into success.
fn end(status: c_int) -> ! {
    process::exit(if status != 0 && status as u8 == 0 { u8::MAX } else { status as u8 })
}

#[unsafe(no_mangle)]
#[linkage = "weak"]
extern "C" fn exit(status: c_int) -> ! {
    end(status)
}

#[unsafe(no_mangle)]
#[linkage = "weak"]
extern "C" fn fork() -> c_int {
    status(process::fork().map(|side| match side {
        Fork::Parent(child) => child.0,
        Fork::Child => {
            find_own_record();
            0
        }
    }))
}

#[unsafe(no_mangle)]
#[linkage = "weak"]
extern "C" fn wait(id: u32) -> c_int {
    status(process::wait(EnvId(id)))
}

fn launch(path: Text, words: impl Iterator<Item = Text> + Clone) -> c_int {
    let words = words.take_while(|word| !word.is_null()).map(Text::bytes);
    status(Command::new(path.bytes()).spawn(words).map(|child| child.0))
}

/// # Safety
/// Unless it is null itself, `words` must end with a null.
#[unsafe(no_mangle)]
#[linkage = "weak"]
unsafe extern "C" fn spawn(path: Text, words: *const Text) -> c_int {
    // SAFETY: the caller's promise; `launch` stops at the null.
    launch(path, (0..).map_while(|index| unsafe { words.wrapping_add(index).as_ref() }.copied()))
}

/// # Safety
/// The arguments must be strings, then a null.
#[unsafe(no_mangle)]
#[linkage = "weak"]
unsafe extern "C" fn spawnl(path: Text, first: Text, mut list: ...) -> c_int {
    // MOS programs end the list with an `int` 0, which may leave the upper half of its word unset
    // on RISC-V. Every pointer fits the lower half.
    // SAFETY: the caller's promise; `launch` stops at the null.
    let rest = iter::repeat_with(move || unsafe { Text::new(list.arg::<u32>() as usize as _) });
    launch(path, iter::once(first).chain(rest))
}
