//! The boundary with JavaScript, which `js/module.js` is the other side of.

#![expect(unsafe_code, reason = "JavaScript reads and fills buffers in this memory")]

#[link(wasm_import_module = "host")]
unsafe extern "C" {
    fn request(buffer: *mut u8);
    fn reply(text: *const u8, length: usize);
    fn random(buffer: *mut u8, length: usize);
}

/// Fetches a request of so many bytes, and hands over its reply.
pub fn call(length: usize, serve: fn(&[u8]) -> String) {
    let mut buffer = vec![0; length];
    // SAFETY: JavaScript writes as many bytes as it announced.
    unsafe { request(buffer.as_mut_ptr()) };
    let text = serve(&buffer);
    // SAFETY: JavaScript only reads the text, before it returns.
    unsafe { reply(text.as_ptr(), text.len()) };
}

/// For `RAND()`, `UUID()` and the names of blank nodes.
#[unsafe(no_mangle)]
unsafe extern "Rust" fn __getrandom_v03_custom(buffer: *mut u8, length: usize) -> Result<(), getrandom::Error> {
    // SAFETY: getrandom passes a buffer of this length, and JavaScript fills all of it.
    unsafe { random(buffer, length) };
    Ok(())
}
