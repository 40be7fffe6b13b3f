//! Links the kernel by its board's script.

fn main() {
    let folder = match std::env::var("CARGO_CFG_TARGET_ARCH").as_deref() {
        Ok("mips") => "mips",
        _ => "riscv",
    };
    let script = format!("src/arch/{folder}/link.ld");
    println!("cargo::rustc-link-arg-bins=-T{}/{script}", env!("CARGO_MANIFEST_DIR"));
    println!("cargo::rerun-if-changed={script}");
}
