# shellcheck shell=bash
# Finds the Rust toolchains: the user's own if it will do, or else Debian's rustc-web in /usr/bin.
# Source this file. It sets `root` to the checkout.
root=$(dirname "$(dirname "$(realpath "${BASH_SOURCE[0]}")")")
oldest_rust=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' "$root/Cargo.toml")

builds_host() {
    local version
    version=$(rustc --version 2>/dev/null) && command -v cargo >/dev/null &&
        printf 'rustc %s\n%s\n' "$oldest_rust" "$version" | sort --check=quiet --version-sort
}

# The boards' `core` is built from source.
builds_guests() {
    builds_host && [ -f "$(rustc --print sysroot)/lib/rustlib/src/rust/library/core/Cargo.toml" ]
}

is_debians_rust() {
    [ "$(rustc --print sysroot)" = /usr ]
}

# Prints the packages that the chosen toolchain lacks for linking. Debian's rust-lld is a link to
# the lld of its LLVM's version, on which nothing depends.
missing_linker_packages() {
    if is_debians_rust && [ ! -x /usr/bin/rust-lld ]; then
        rustc -vV | sed -n 's/^LLVM version: \([0-9]*\).*/rust-web-llvm lld-\1/p'
    fi
}

# choose_toolchain TEST: puts a toolchain that passes TEST first on PATH, or fails.
choose_toolchain() {
    "$1" || { PATH=/usr/bin:$PATH "$1" && PATH=/usr/bin:$PATH; }
}
