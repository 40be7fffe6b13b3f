//! Test disks, image makers and outside judges for host tests.
#![no_std]
