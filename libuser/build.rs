//! Puts `libuser.ld` on the linker's search path of every program that depends on this crate.

fn main() {
    println!("cargo::rustc-link-search={}/link", env!("CARGO_MANIFEST_DIR"));
    println!("cargo::rerun-if-changed=link/libuser.ld");
}
