//! The compiler module's entry.

#![no_main]
#![allow(unsafe_code, reason = "an export has a fixed name")]

#[cfg(target_arch = "wasm32")]
#[unsafe(no_mangle)]
extern "C" fn call(length: usize) {
    ontide_wasm::host::call(length, ontide_wasm::compiler);
}
