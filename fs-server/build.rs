//! Links the server as a user program.

fn main() {
    println!("cargo::rustc-link-arg-bins=-Tlibuser.ld");
    println!("cargo::rerun-if-changed=build.rs");
}
