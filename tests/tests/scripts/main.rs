//! What scripts/setup installs and which Rust scripts/guest-cargo uses, on pretended computers.

mod machine;

use std::process::Command;

use machine::Machine;
use tests::{Folder, Outcome, in_checkout, mosfat, on_each_board};

const NOTHING: [&str; 0] = [];
const ADD_SOURCE: &str = "rustup component add rust-src --toolchain stable";
const INSTALL_KNOWN: &str =
    "rustup toolchain install 1.96.0 --profile minimal --component rust-src --no-self-update";
const FAR_FUTURE: &str = "1.999.0";

/// A machine whose Rust is complete.
fn with_rust(manager: &str) -> Machine {
    let machine = Machine::new(manager);
    machine.source("", &machine.rustup("1.95.0"));
    machine
}

#[test]
fn a_complete_machine_is_left_alone_in_silence() {
    for manager in ["apt-get", "dnf", "pacman", "zypper"] {
        let machine = with_rust(manager);
        assert_eq!(machine.script("setup", &[]).success(), "");
        assert_eq!(machine.log(), NOTHING);
    }
}

#[test]
fn rustup_is_asked_before_apt() {
    let machine = Machine::new("apt-get");
    machine.offer_rustc_web();
    machine.source("downloads/", &machine.rustup("1.95.0"));
    assert_eq!(machine.set_up(&[]), [ADD_SOURCE]);
    assert_eq!(machine.set_up(&[]), NOTHING);
}

#[test]
fn a_rustup_user_with_another_version_gets_a_known_one_beside_it() {
    for version in ["1.80.1", FAR_FUTURE] {
        let machine = Machine::new("apt-get");
        machine.rustup(version);
        machine.source("downloads/", &machine.rustup_toolchain("downloads/", "known", "1.96.0"));
        assert_eq!(machine.set_up(&[]), [INSTALL_KNOWN]);
        machine.script("guest-cargo", &["mipsel", "build"]).success();
        assert_eq!(machine.log(), ["cargo 1.96.0 build"]);
    }
}

#[test]
fn debians_rust_is_installed_where_rustup_cannot_download() {
    let machine = Machine::new("apt-get");
    machine.rustup("1.95.0");
    machine.offer_rustc_web();
    let rust = "apt-get install cargo-web rust-web-src rustc-web";
    assert_eq!(machine.set_up(&[]), [ADD_SOURCE, rust, "apt-get install lld-22"]);
    assert_eq!(machine.set_up(&[]), NOTHING);
    machine.script("guest-cargo", &["riscv64", "build"]).success();
    machine.script("host-cargo", &["build"]).success();
    assert_eq!(machine.log(), ["cargo 1.96.0 build", "cargo 1.95.0 build"]);
}

#[test]
fn no_package_is_ever_removed() {
    let machine = Machine::new("apt-get");
    machine.toolchain("", "usr", "1.63.0");
    machine.offer_rustc_web();
    machine.file("plan", "Remv cargo [0.66.0]\nRemv rustc [1.63.0]\n");
    machine.script("setup", &[]).failure(1, "would remove cargo rustc;");
    assert_eq!(machine.log(), NOTHING);
}

#[test]
fn a_qemu_that_would_displace_a_package_is_unpacked_with_its_libraries() {
    let machine = with_rust("apt-get").for_boards("mipsel");
    machine.remove("qemu-system-mipsel");
    machine.file("plan", "Remv qemu-utils [10]\nInst libfdt1 (1)\nInst qemu-system-mips (7)\n");
    machine.file("apt/libfdt1/usr/lib/any-linux-gnu/libfdt.so.1", "");
    machine.command("apt/qemu-system-mips/usr/bin/qemu-system-mipsel", "");
    assert!(machine.script("setup", &[]).success().contains("would remove qemu-utils; unpacking"));
    assert_eq!(machine.log(), NOTHING);
    assert!(machine.path("usr/lib/mosfat-qemu/usr/lib/any-linux-gnu/libfdt.so.1").exists());
    machine.run(machine.path("usr/bin/qemu-system-mipsel"), &["--version"]).success();
    assert_eq!(machine.script("setup", &[]).success(), "");
}

#[test]
fn a_packaged_rust_that_is_new_enough_gets_its_own_source() {
    let machine = Machine::new("apt-get");
    machine.toolchain("", "usr", "1.97.1");
    machine.file("dpkg/rustc", "rustc: /usr/bin/rustc");
    machine.source("apt/rust-src/", "usr");
    machine.offer_rustc_web();
    let tools = "apt-get install lld-22 rust-clippy rustfmt";
    assert_eq!(machine.set_up(&["--lint"]), ["apt-get install rust-src", tools]);
}

#[test]
fn a_rust_in_usr_is_not_taken_for_debians() {
    for (manager, command) in [("dnf", "sudo dnf install"), ("pacman", "sudo pacman -S")] {
        let machine = Machine::new(manager);
        machine.toolchain("", "usr", "1.97.1");
        machine.script("setup", &[]).failure(1, &format!("'{command} rust-src'"));
        machine.source("", "usr");
        machine.script("setup", &[]).failure(1, &format!("'{command} lld'"));
        machine.command("bin/ld.lld", "");
        assert_eq!(machine.set_up(&[]), NOTHING);
        machine.script("guest-cargo", &["mipsel", "build"]).success();
    }
}

#[test]
fn ubuntu_gets_rustup() {
    let machine = Machine::new("apt-get");
    machine.rustup_alone("apt/rustup/");
    machine.source("downloads/", &machine.rustup_toolchain("downloads/", "known", "1.96.0"));
    assert_eq!(machine.set_up(&[]), ["apt-get install rustup", INSTALL_KNOWN]);

    Machine::new("apt-get").script("setup", &[]).failure(1, "install rustup, and run 'rustup");
}

#[test]
fn each_system_hears_of_its_own_packages() {
    let cases = [
        ("dnf", "dnf install gcc-riscv64-linux-gnu"),
        ("pacman", "pacman -S riscv64-elf-gcc"),
        ("zypper", "gcc-riscv64-unknown-elf"),
    ];
    for (manager, words) in cases {
        let machine = with_rust(manager);
        machine.remove("riscv64-unknown-elf-gcc");
        machine.script("setup", &[]).failure(1, words);
        machine.run(mosfat().get_program(), &["cc", "--arch=riscv64", "a.c"]).failure(1, words);
        assert_eq!(machine.log(), NOTHING);
    }
    let machine = with_rust("pacman");
    machine.remove("mipsel-linux-gnu-gcc");
    machine.script("setup", &[]).failure(1, "from the AUR: mipsel-linux-gnu-gcc");
}

#[test]
fn any_compiler_that_mosfat_accepts_will_do() {
    let machine = with_rust("apt-get");
    machine.remove("mipsel-linux-gnu-gcc riscv64-unknown-elf-gcc");
    machine.command("bin/mips-linux-gnu-gcc", "echo mipsel");
    machine.command("bin/riscv64-elf-gcc", "echo riscv64");
    assert_eq!(machine.set_up(&[]), NOTHING);
    on_each_board(|board| {
        let outcome = machine.run(mosfat().get_program(), &["cc", "--arch", board.name(), "a.c"]);
        assert_eq!(outcome.success().trim(), board.name());
    });
}

#[test]
fn only_what_the_target_and_the_boards_need_is_installed() {
    let cases: [(_, &[&str], _); 3] = [
        ("mipsel", &[], "gcc-mipsel-linux-gnu ipxe-qemu qemu-system-mips seabios"),
        ("mipsel", &["--run"], "ipxe-qemu qemu-system-mips seabios"),
        ("riscv64", &[], "gcc-riscv64-unknown-elf qemu-system-misc qemu-system-riscv64"),
    ];
    for (boards, words, packages) in cases {
        let machine = with_rust("apt-get").for_boards(boards);
        machine.remove("qemu-system-mipsel qemu-system-riscv64");
        machine.remove("mipsel-linux-gnu-gcc riscv64-unknown-elf-gcc");
        assert_eq!(machine.set_up(words), [format!("apt-get install {packages}")]);
    }
    let machine = Machine::new("apt-get").for_boards("none");
    machine.rustup("1.95.0");
    machine.remove("qemu-system-mipsel riscv64-unknown-elf-gcc");
    assert_eq!(machine.set_up(&[]), NOTHING);
    machine.for_boards("arm").script("setup", &[]).failure(2, "MOSFAT_BOARDS is 'arm'");
}

#[test]
fn an_installed_qemu_gets_the_firmware_that_a_mos_tree_needs() {
    let machine = with_rust("apt-get");
    machine.file("dpkg/qemu-system-mips", "Status: install ok installed");
    assert_eq!(machine.set_up(&[]), ["apt-get install ipxe-qemu seabios"]);
    machine.command("bin/id", "echo 1000");
    assert_eq!(machine.set_up(&[]), NOTHING);
}

#[test]
fn a_later_rust_is_used_if_it_works_and_refused_in_one_line_if_not() {
    let machine = Machine::new("apt-get");
    machine.source("", &machine.rustup(FAR_FUTURE));
    assert_eq!(machine.set_up(&[]), [INSTALL_KNOWN]);
    machine.script("guest-cargo", &["mipsel", "check"]).success();
    assert_eq!(machine.log().last().unwrap(), "cargo 1.999.0 check");

    machine.file(&format!("breaks-{FAR_FUTURE}"), "");
    machine.script("guest-cargo", &["mipsel", "check"]).failure(1, INSTALL_KNOWN);
}

#[test]
fn a_rust_without_its_source_is_refused_in_one_line() {
    let machine = Machine::new("apt-get");
    machine.rustup("1.95.0");
    machine.script("guest-cargo", &["mipsel", "build"]).failure(1, ADD_SOURCE);
}

/// With the real cargo: if the flag got through, nothing would compile.
#[test]
fn the_users_flags_for_the_host_stay_out_of_a_guest_build() {
    let settings = "[build]\nrustflags = ['--no-such-flag']\nbuild-dir = 'elsewhere'";
    let folder = Folder::new().with(".cargo/config.toml", settings);
    on_each_board(|board| {
        let mut cargo = Command::new(in_checkout("scripts/guest-cargo"));
        cargo.args([board.name(), "build", "--quiet", "--manifest-path"]);
        Outcome::of(cargo.arg(in_checkout("lib/fast-mem/Cargo.toml")).current_dir(&folder))
            .success();
    });
    assert_eq!(folder.names(), [".cargo"]);
}
