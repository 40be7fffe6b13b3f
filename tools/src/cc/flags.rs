//! gcc's flags. The user's come after them, and so override them.

use crate::board::Board;

/// For all C that runs on a board. A process has one thread, so a thread's variable is an ordinary
/// one. Not `-ffreestanding`, under which a `main` without a `return` would exit with any status.
const COMMON: &str = "-std=gnu11 -fno-pic -fno-stack-protector -fno-asynchronous-unwind-tables \
    -ffunction-sections -fdata-sections -nostdinc -iwithprefix include -iwithprefix include-fixed \
    -D__thread= -D_Thread_local=";

/// With MOS's library, whose `exit` and `strchr` are not C's. It calls the functions that are
/// renamed here, so a program's own versions must not replace them.
pub const MOS: &str = "-fno-builtin -Wno-format-zero-length -D_LIBC_LIMITS_H_ \
    -Dbcmp=user_bcmp -Dmemcmp=user_memcmp -Dmemcpy=user_memcpy -Dmemmove=user_memmove \
    -Dmemset=user_memset -Dstrlen=user_strlen";

/// With the standard library. A gcc that was made for Linux must not tell a program it is there.
pub const STANDARD: &str =
    "-U__linux__ -U__linux -Ulinux -U__gnu_linux__ -U__unix__ -U__unix -Uunix -U_FORTIFY_SOURCE";

/// Makes an integer division by zero crash. Otherwise RISC-V would go on with a result of -1, and
/// so might a 64-bit division on MIPS.
pub const CHECKS: &str =
    "-fsanitize=integer-divide-by-zero -fno-sanitize-recover=integer-divide-by-zero";

/// With `-u`, the entry point is linked even if the program calls nothing in the library.
pub const LINK: &str = "-nostdlib -static -no-pie -u libuser_start \
    -Wl,--gc-sections,--build-id=none,-z,max-page-size=4096,-z,noexecstack";

/// The flags for compiling, given [`MOS`] or [`STANDARD`].
pub fn for_compiling(board: Board, library: &'static str) -> impl Iterator<Item = &'static str> {
    let processor = match board {
        // The last flag has gcc multiply and divide complex numbers without libgcc.
        Board::Mipsel => {
            "-EL -march=4kc -mabi=32 -msoft-float -mno-abicalls -G0 -fcx-fortran-rules"
        }
        // MOS programs are written for a signed `char`.
        Board::Riscv64 => "-march=rv64gc -mabi=lp64d -fsigned-char",
    };
    [processor, COMMON, library].into_iter().flat_map(str::split_whitespace)
}
