//! The FAT file server.
#![no_std]
