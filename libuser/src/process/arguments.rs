//! Laying out a new program's stack: `argc` and `argv`, the pointers, then the strings.

use abi::memory::USTACKTOP;
use abi::{Error, Result};
use zerocopy::IntoBytes;

use super::child::Child;

/// Bytes in all of a program's arguments, counting a NUL and a pointer for each.
pub const MAX_ARGUMENTS: usize = 1 << 20;

const WORD: usize = size_of::<usize>();
/// `argc` and `argv`, and the two more words that a MIPS function may store above its stack.
const HEAD: usize = 4 * WORD;
const STACK_ALIGNMENT: usize = 16;

/// Gives the child its arguments, and returns its stack pointer.
pub(super) fn push(
    child: &mut Child,
    arguments: impl Iterator<Item: AsRef<[u8]>> + Clone,
) -> Result<usize> {
    let (mut count, mut text_length) = (0, 0);
    for argument in arguments.clone() {
        if argument.as_ref().contains(&0) {
            return Err(Error::Invalid);
        }
        count += 1;
        text_length += argument.as_ref().len() + 1;
        if count * WORD + text_length > MAX_ARGUMENTS {
            return Err(Error::NoMemory);
        }
    }
    let pointers_length = (count + 1) * WORD;
    let stack =
        USTACKTOP - (HEAD + pointers_length + text_length).next_multiple_of(STACK_ALIGNMENT);

    let mut next = child.write(stack, [count, stack + HEAD, 0, 0].as_bytes())?;
    let mut text = next + pointers_length;
    for argument in arguments.clone().take(count) {
        next = child.write(next, text.as_bytes())?;
        text += argument.as_ref().len() + 1;
    }
    next = child.write(next, &[0; WORD])?;
    for argument in arguments.take(count) {
        next = child.write(next, argument.as_ref())?;
        next = child.write(next, &[0])?;
    }
    Ok(stack)
}
