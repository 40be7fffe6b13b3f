//! `echo`: prints its words. As in GNU's, a word that is no known option is printed too.

use apps::escape::{Escape, split_escape};

use crate::support::tool::Tool;

pub fn main(tool: &mut Tool) {
    let (mut newline, mut escapes) = (true, false);
    let mut words = tool.args.clone().peekable();
    while let Some(options) = words.next_if(|word| is_options(word)) {
        for letter in &options[1..] {
            match letter {
                b'n' => newline = false,
                _ => escapes = *letter == b'e',
            }
        }
    }
    for (index, mut word) in words.enumerate() {
        tool.print(if index == 0 { b"" } else { b" " });
        while escapes && let Some((escape, rest)) = split_escape(word) {
            let Escape::Byte(byte) = escape else { return };
            tool.print(&[byte]);
            word = rest;
        }
        tool.print(word);
    }
    tool.print(if newline { b"\n" } else { b"" });
}

fn is_options(word: &[u8]) -> bool {
    matches!(word, [b'-', _, ..]) && word[1..].iter().all(|letter| b"neE".contains(letter))
}
