//! Sets the shared library's soname. Without one, a program that links the library by its path, as
//! CMake does, would always look for the library at that exact path.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux") {
        println!("cargo::rustc-link-arg-cdylib=-Wl,-soname,libpermidx.so");
    }
}
