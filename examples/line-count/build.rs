//! Links the program where the kernel loads it. libuser supplies the script.

fn main() {
    println!("cargo::rustc-link-arg-bins=-Tlibuser.ld");
}
