//! Init, the shell and the file utilities.
#![no_std]
