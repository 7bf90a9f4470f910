//! Names the shared library. Without a name, a program that links it by its path, as CMake has it,
//! looks for it at that very path for ever.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux") {
        println!("cargo::rustc-link-arg-cdylib=-Wl,-soname,libpermidx.so");
    }
}
