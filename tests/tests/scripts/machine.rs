//! A pretended computer: a PATH of fake commands, which log what they are asked to change.

use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::process::Command;

use tests::{Folder, Outcome, in_checkout};

/// The real commands that the scripts and the fakes use.
const REAL: &str = "basename bash cat chmod cp dirname env grep mkdir mktemp mv paste realpath rm \
    sed sort touch";
/// All that set-up looks for, apart from Rust.
const TOOLS: &str = "cc qemu-system-mipsel qemu-system-riscv64 mipsel-linux-gnu-gcc \
    riscv64-unknown-elf-gcc mkfs.fat mcopy sfdisk xz sqlite3 c++ git shellcheck clang-format";
const SOURCE: &str = "lib/rustlib/src/rust/library/core/Cargo.toml";

/// Installing a package copies the files under `apt/PACKAGE`. The file `plan` has what apt says
/// that it would do.
const APT_GET: &str = r#"
    case " $* " in
    *" --simulate "*) cat "$HOME/plan" 2>/dev/null; exit 0 ;;
    *" download "*) for package in "${@:3}"; do echo "$package" >"$package.deb"; done; exit 0 ;;
    *" install "*) [[ " $* " = *" --no-remove "* ]] || exit 100 ;;
    *) exit 0 ;;
    esac
    packages=$(printf '%s\n' "${@:2}" | grep -v ^- | paste -s -d ' ')
    echo "apt-get install $packages" >>"$HOME/log"
    for package in $packages; do cp -R "$HOME/apt/$package/." "$HOME" 2>/dev/null || true; done"#;

/// It downloads by copying the files under `downloads`, and fails if there are none.
const RUSTUP: &str = r#"
    echo "rustup $*" >>"$HOME/log"
    cp -R "$HOME/downloads/." "$HOME" 2>/dev/null"#;

pub struct Machine {
    home: Folder,
    boards: &'static str,
}

impl Machine {
    /// One with this package manager and every tool, but no Rust. Its PATH is `bin:usr/bin`.
    pub fn new(manager: &str) -> Self {
        let machine = Self { home: Folder::new(), boards: "" };
        machine.command("bin/id", "echo 0");
        for name in REAL.split_whitespace() {
            let folders = std::env::var_os("PATH").unwrap();
            let mut places = std::env::split_paths(&folders).map(|folder| folder.join(name));
            let real = places.find(|place| place.is_file()).unwrap();
            symlink(real, machine.home.path("bin").join(name)).unwrap();
        }
        TOOLS.split_whitespace().for_each(|tool| machine.command(&format!("bin/{tool}"), ""));
        if manager == "apt-get" {
            machine.command("bin/apt-get", APT_GET);
            machine.command("bin/apt-cache", r#"[ -d "$HOME/apt/$2" ]"#);
            machine.command("bin/dpkg-deb", r#"cp -R "$HOME/apt/$(cat "$2")/." "$3""#);
            machine.command("bin/dpkg-query", r#"cat "$HOME/dpkg/${2##*/}""#);
        } else {
            machine.command(&format!("bin/{manager}"), r#"echo "$0 $*" >>"$HOME/log""#);
        }
        machine
    }

    pub fn for_boards(self, boards: &'static str) -> Self {
        Self { boards, ..self }
    }

    pub fn command(&self, path: &str, script: &str) {
        self.file(path, &format!("#!/usr/bin/env bash\n{script}\n"));
        fs::set_permissions(self.home.path(path), Permissions::from_mode(0o755)).unwrap();
    }

    pub fn file(&self, path: &str, text: &str) {
        self.home.write(path, text);
    }

    pub fn path(&self, path: &str) -> PathBuf {
        self.home.path(path)
    }

    pub fn remove(&self, commands: &str) {
        for name in commands.split(' ') {
            fs::remove_file(self.home.path("bin").join(name)).unwrap();
        }
    }

    /// A compiler and a cargo in `sysroot`. With `stage`, they get there only when that is copied.
    pub fn toolchain(&self, stage: &str, sysroot: &str, version: &str) {
        let rustc = format!(
            r#"case "$*" in
            --version) echo "rustc {version} (0000000 2026-01-01)" ;;
            -vV) echo "LLVM version: 22.1.0" ;;
            "--print sysroot") echo "$HOME/{sysroot}" ;;
            *) echo '{{"cpu": "mips32r2"}}' ;;
            esac"#
        );
        let cargo = format!(
            r#"if [ -f "$HOME/breaks-{version}" ]; then printf 'error: one\nerror: two\n' >&2; exit 101; fi
            echo "cargo {version} $1" >>"$HOME/log""#
        );
        self.command(&format!("{stage}{sysroot}/bin/rustc"), &rustc);
        self.command(&format!("{stage}{sysroot}/bin/cargo"), &cargo);
    }

    pub fn source(&self, stage: &str, sysroot: &str) {
        self.file(&format!("{stage}{sysroot}/{SOURCE}"), "");
    }

    /// A toolchain of rustup's, which brings its linker. Returns its sysroot.
    pub fn rustup_toolchain(&self, stage: &str, name: &str, version: &str) -> String {
        let sysroot = format!(".rustup/toolchains/{name}");
        self.toolchain(stage, &sysroot, version);
        self.command(&format!("{stage}{sysroot}/lib/rustlib/host/bin/rust-lld"), "");
        sysroot
    }

    /// rustup, with a default toolchain called `stable`. Returns that one's sysroot.
    pub fn rustup(&self, version: &str) -> String {
        let sysroot = self.rustup_toolchain("", "stable", version);
        self.rustup_alone("");
        for proxy in ["rustc", "cargo"] {
            self.command(
                &format!("bin/{proxy}"),
                &format!(r#""$HOME/{sysroot}/bin/{proxy}" "$@""#),
            );
        }
        sysroot
    }

    pub fn rustup_alone(&self, stage: &str) {
        self.command(&format!("{stage}bin/rustup"), RUSTUP);
    }

    /// Has apt offer Debian's rustc-web.
    pub fn offer_rustc_web(&self) {
        self.toolchain("apt/rustc-web/", "usr", "1.96.0");
        self.file("apt/rustc-web/dpkg/rustc", "rustc-web: /usr/bin/rustc");
        self.source("apt/rust-web-src/", "usr");
        self.command("apt/lld-22/bin/ld.lld-22", "");
    }

    pub fn run(&self, program: impl AsRef<Path>, words: &[&str]) -> Outcome {
        let path = std::env::join_paths(["bin", "usr/bin"].map(|folder| self.home.path(folder)));
        let mut command = Command::new(program.as_ref());
        command.args(words).env_clear().env("PATH", path.unwrap()).env("HOME", self.home.as_ref());
        command.env("MOSFAT_BOARDS", self.boards).env("MOSFAT_GUEST_DIR", self.home.path("guest"));
        command.env("MOSFAT_PREFIX", self.home.path("usr"));
        Outcome::of(&mut command)
    }

    pub fn script(&self, name: &str, words: &[&str]) -> Outcome {
        self.run(in_checkout("scripts").join(name), words)
    }

    /// What has been run since the last look, a line for each command.
    pub fn log(&self) -> Vec<String> {
        let log = fs::read_to_string(self.home.path("log")).unwrap_or_default();
        self.file("log", "");
        log.lines().map(String::from).collect()
    }

    /// Runs set-up, which must succeed, and returns the log.
    #[track_caller]
    pub fn set_up(&self, words: &[&str]) -> Vec<String> {
        self.script("setup", words).success();
        self.log()
    }
}
