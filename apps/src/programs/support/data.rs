//! Reading files to their end, in large pieces.

use libuser::fs::AsPath;
use libuser::{Error, Fd, File, Result, SeekFrom};

use super::tool::{Line, Tool, operands_or};

const BUFFER_BYTES: usize = 128 * 1024;
/// Most files are small, and clearing the whole buffer would cost more than reading them.
const FIRST_READ_BYTES: usize = 4096;

/// Opens a file to read its bytes. A directory would read as MOS's records, so it is refused.
pub fn open_file(path: impl AsPath) -> Result<File> {
    let file = File::open(path)?;
    if file.record()?.is_directory == 0 { Ok(file) } else { Err(Error::IsDirectory) }
}

/// Hands all that is left of `source` to `sink`. The outer error is the reader's.
pub fn read_all(source: Fd, sink: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<Result<()>> {
    let mut buffer = heapless::Vec::<u8, BUFFER_BYTES>::new();
    let mut size = FIRST_READ_BYTES;
    loop {
        buffer.resize(size, 0).map_err(|_| Error::NoMemory)?;
        let count = source.read(&mut buffer)?;
        if count == 0 {
            return Ok(Ok(()));
        }
        if let Err(error) = sink(&buffer[..count]) {
            return Ok(Err(error));
        }
        if count == size {
            size = BUFFER_BYTES;
        }
    }
}

/// An operand that is open for reading.
pub struct Input(Option<File>);

impl Input {
    /// `-` is standard input.
    pub fn open(path: &[u8]) -> Result<Self> {
        Ok(Self(if path == b"-" { None } else { Some(open_file(path)?) }))
    }

    pub fn fd(&self) -> Fd {
        self.0.as_ref().map_or(Fd::STDIN, File::fd)
    }
}

/// Calls `consume` with each operand, open; `-`, or no operand, is standard input.
pub fn each_input(tool: &mut Tool, line: &Line, consume: fn(&mut Tool, &[u8], Fd) -> Result<()>) {
    for path in operands_or(line, b"-") {
        let outcome = Input::open(path).and_then(|input| consume(tool, path, input.fd()));
        tool.check(outcome, "", path);
    }
}

/// The bytes from a file's position to its end. A pipe or the console cannot tell.
pub fn bytes_left(input: Fd) -> Option<u64> {
    let position = input.seek(SeekFrom::Current(0)).ok()?;
    Some(u64::from(input.stat().ok()?.size).saturating_sub(position))
}

/// Whether `input` is the file that standard output writes to.
pub fn is_own_output(input: Fd) -> bool {
    Fd::STDOUT.stat().is_ok_and(|output| input.stat().is_ok_and(|status| status.id == output.id))
}
