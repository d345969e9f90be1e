//! Names the targets that get vector kernels. The others run the portable ones.
//! Also names builds without optimization.

fn main() {
    let cfg = |name: &str| std::env::var(format!("CARGO_CFG_{name}")).ok();
    let has = |name, value| cfg(name).is_some_and(|all| all.split(',').any(|one| one == value));
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(x86_kernels, neon_kernels, unoptimized)");
    // Without optimization, each inlined copy of a function keeps stack slots of its own. The
    // largest kernels would overflow a small stack, so such a build calls them instead.
    if std::env::var("OPT_LEVEL").is_ok_and(|level| level == "0") {
        println!("cargo::rustc-cfg=unoptimized");
    }
    // Miri runs no assembly. An operating system's own target may forbid vector registers:
    // it then lacks SSE2.
    if cfg("MIRI").is_some() || !has("TARGET_ENDIAN", "little") {
        return;
    }
    if has("TARGET_ARCH", "x86_64") && has("TARGET_FEATURE", "sse2") {
        println!("cargo::rustc-cfg=x86_kernels");
    }
    if has("TARGET_ARCH", "aarch64") && has("TARGET_FEATURE", "neon") {
        println!("cargo::rustc-cfg=neon_kernels");
    }
}
