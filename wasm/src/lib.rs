//! What the npm package's two WebAssembly modules do. `js/` checks the arguments, and does all I/O.
//!
//! A call is a list that starts with the name of an operation, and its reply is JSON. What outlives a call is kept under
//! a number that JavaScript chooses.

#[cfg(all(target_arch = "wasm32", not(target_feature = "atomics")))]
mod allocator;
mod cell;
mod compiler;
mod diagnostic;
#[cfg(target_arch = "wasm32")]
pub mod host;
mod prepared;
mod project;
mod reply;
mod request;
mod schema;
mod stream;

use ontide_core::Result;

use crate::reply::Json;
use crate::request::Data;

/// Serves a call to the small module, which has the compiler.
pub fn compiler(request: &[u8]) -> String {
    serve(request, |name, arguments| compiler::call(name, arguments, false))
}

/// Serves a call to the large module, which also has the dataflow and all that is rarely needed.
pub fn stream(request: &[u8]) -> String {
    serve(request, stream::call)
}

fn serve(request: &[u8], call: fn(&str, &Data<'_>) -> Result<Json>) -> String {
    let request = Data::read(&mut &*request);
    let field = match call(request[0].text(), &request[1]) {
        Ok(value) => ("value", value),
        Err(error) => ("error", diagnostic::one(&error)),
    };
    Json::object(&[field]).into_text()
}
