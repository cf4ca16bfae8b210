//! Loading bytes as if they were a file, for the fuzzer.

use std::sync::Arc;

use ontide_core::Result;

use super::{FORMATS, Format, encoding};
use crate::loaded::{Description, Loaded, Options, Reader, Rows, Typing};
use crate::source::{ForeignKeys, Source};

#[derive(Clone)]
struct Bytes {
    bytes: Vec<u8>,
    format: Arc<dyn Format>,
    is_growing: bool,
}

impl Reader for Bytes {
    fn version(&mut self) -> Result<String> {
        Ok(String::new())
    }

    fn read(&mut self, rows: &mut Rows) -> Result<String> {
        let text = encoding::decode(self.bytes.clone(), None, self.is_growing, rows)?;
        self.format.parse(&text, self.is_growing, rows).map(|()| String::new())
    }
}

/// A first line that begins with `?` holds the options.
pub(crate) fn load(extension: &str, bytes: &[u8]) -> Result<()> {
    let end = bytes.iter().position(|&byte| byte == b'\n').filter(|_| bytes.starts_with(b"?"));
    let (query, bytes) = end.map_or((&[][..], bytes), |end| (&bytes[1..end], &bytes[end + 1..]));
    let mut options = Options::parse(&String::from_utf8_lossy(query));
    let named = options.text("format").unwrap_or_else(|| extension.to_owned());
    let Some((_, configure)) = FORMATS.iter().find(|(names, _)| names.contains(&named.as_str())) else { return Ok(()) };
    let is_growing = options.text("tail").is_some();
    let reader = Bytes { bytes: bytes.to_vec(), format: configure(&mut options)?, is_growing };
    let description = Description {
        identity: "fuzz".to_owned(),
        label: "the input".to_owned(),
        table: "input".to_owned(),
        typing: Typing::take(&mut options)?,
        reader: Box::new(move || Box::new(reader.clone())),
    };
    options.finish()?;
    Loaded::open(description)?.schema(ForeignKeys::Declared).map(drop)
}
