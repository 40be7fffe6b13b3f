//! What the kernel, the file server, their clients and the host agree on.
#![no_std]
