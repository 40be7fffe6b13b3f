//! The shell's language, in the order that text passes through it.
//!
//! [`editor`], [`keys`] and [`script`] turn bytes into lines, [`lexer`] lines into tokens, and [`parser`]
//! tokens into pipelines; [`word`] then turns each word into arguments. No tree is built: every
//! piece is a slice of the text, and a command's text is checked whole before any of it runs.

pub mod editor;
mod error;
pub mod keys;
pub mod lexer;
pub mod parser;
pub mod script;
pub mod word;

pub use error::SyntaxError;
