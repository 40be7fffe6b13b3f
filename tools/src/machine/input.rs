//! Standard input on its way to the guest.
//!
//! Piped input goes as fast as the guest takes it. Typed input is held back here instead, so that
//! the line stays free for Ctrl-C however much was pasted before it.

use std::collections::VecDeque;
use std::io::{self, PipeWriter, Read, Write};
use std::sync::mpsc::{Receiver, Sender};

use abi::wire::{END_OF_INPUT, ESCAPE, INPUT_STEP, INPUT_WINDOW, INTERRUPT, RESIZE};

use super::wire;

/// Even when escaped, a chunk fits one atomic write to a pipe, so `POWER_OFF` cannot land inside
/// it.
const CHUNK: usize = libc::PIPE_BUF / 2;
const CTRL_C: u8 = 0x03;

/// What [`Keyboard::serve`] acts on.
pub enum Event {
    Keys(Vec<u8>),
    /// The terminal has hung up.
    End,
    /// The terminal has this many columns now.
    Resize(u16),
    /// The guest has taken another [`INPUT_STEP`] bytes.
    Taken,
}

/// Sends all of `input`, and gives an error only if QEMU has ended.
pub fn send_piped(input: impl Read, mut line: &PipeWriter, is_stub: bool) -> io::Result<()> {
    if !is_stub {
        return chunks(input).try_for_each(|chunk| line.write_all(&chunk));
    }
    chunks(input).try_for_each(|chunk| line.write_all(&wire::escape(&chunk)))?;
    line.write_all(&[ESCAPE, END_OF_INPUT])
}

/// Passes keys on as they are typed.
pub fn read_keys(input: impl Read, events: &Sender<Event>) {
    _ = chunks(input).map(Event::Keys).chain([Event::End]).try_for_each(|it| events.send(it));
}

/// A failed read counts as the end of input.
fn chunks(mut input: impl Read) -> impl Iterator<Item = Vec<u8>> {
    let mut chunk = [0; CHUNK];
    std::iter::from_fn(move || match input.read(&mut chunk) {
        Ok(count @ 1..) => Some(chunk[..count].to_vec()),
        _ => None,
    })
}

/// The typed input that the guest has not taken yet.
#[derive(Default)]
pub struct Keyboard {
    waiting: VecDeque<u8>,
    in_guest: usize,
    /// The end of input is to follow what is waiting.
    is_ending: bool,
}

impl Keyboard {
    /// Runs until no more events can come, and gives an error only if QEMU has ended.
    pub fn serve(mut self, events: Receiver<Event>, mut line: &PipeWriter) -> io::Result<()> {
        for event in events {
            match event {
                Event::Keys(keys) => {
                    for (index, piece) in keys.split(|&key| key == CTRL_C).enumerate() {
                        if index > 0 {
                            self.waiting.clear();
                            line.write_all(&[ESCAPE, INTERRUPT])?;
                        }
                        self.waiting.extend(piece);
                    }
                }
                Event::End => self.is_ending = true,
                Event::Resize(columns) => {
                    line.write_all([[ESCAPE, RESIZE], columns.to_le_bytes()].as_flattened())?;
                }
                Event::Taken => self.in_guest = self.in_guest.saturating_sub(INPUT_STEP),
            }
            self.send_what_fits(line)?;
        }
        Ok(())
    }

    fn send_what_fits(&mut self, mut line: &PipeWriter) -> io::Result<()> {
        let count = self.waiting.len().min(INPUT_WINDOW - self.in_guest);
        self.in_guest += count;
        let keys: Vec<u8> = self.waiting.drain(..count).collect();
        keys.chunks(CHUNK).try_for_each(|chunk| line.write_all(&wire::escape(chunk)))?;
        if self.waiting.is_empty() && std::mem::take(&mut self.is_ending) {
            line.write_all(&[ESCAPE, END_OF_INPUT])?;
        }
        Ok(())
    }
}
