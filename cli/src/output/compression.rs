//! Compressing what is written.

use std::io::{self, Write};
use std::path::Path;
use std::sync::mpsc::{self, Receiver, Sender};

use clap::ValueEnum;
use flate2::write::GzEncoder;
use zip::ZipWriter;
use zip::write::{SimpleFileOptions, StreamWriter};

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(crate) enum Compression {
    Gzip,
    Zip,
    #[value(alias = "no_compression")]
    None,
}

impl Compression {
    /// The one that a file's extension stands for.
    pub fn of(path: &Path) -> Option<Self> {
        let suffix = format!(".{}", path.extension()?.to_ascii_lowercase().display());
        [Self::Gzip, Self::Zip].into_iter().find(|compression| compression.suffix() == suffix)
    }

    pub fn suffix(self) -> &'static str {
        match self {
            Self::Gzip => ".gz",
            Self::Zip => ".zip",
            Self::None => "",
        }
    }
}

/// Turns bytes into compressed bytes. The encoders end their stream when they are dropped, so they are kept from the
/// real output: what a failed run leaves there must not look whole.
pub(super) struct Compressor {
    encoder: Encoder,
    compressed: Receiver<Vec<u8>>,
}

enum Encoder {
    Gzip(GzEncoder<Chunks>),
    Zip(Box<ZipWriter<StreamWriter<Chunks>>>),
}

struct Chunks(Sender<Vec<u8>>);

impl Write for Chunks {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let _ = self.0.send(bytes.to_vec());
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Compressor {
    pub fn gzip() -> Self {
        let (sender, compressed) = mpsc::channel();
        Self { encoder: Encoder::Gzip(GzEncoder::new(Chunks(sender), flate2::Compression::default())), compressed }
    }

    /// An archive of some `files`, and then of one called `last` for what follows. Only a `large` one may pass 4 GB.
    pub fn zip(files: &[(&str, &str)], last: &str, large: bool) -> io::Result<Self> {
        let (sender, compressed) = mpsc::channel();
        let mut archive = ZipWriter::new_stream(Chunks(sender));
        let options = SimpleFileOptions::default().compression_method(zip::CompressionMethod::Deflated);
        for (name, text) in files {
            archive.start_file(*name, options)?;
            archive.write_all(text.as_bytes())?;
        }
        archive.start_file(last, options.large_file(large))?;
        Ok(Self { encoder: Encoder::Zip(Box::new(archive)), compressed })
    }

    /// Gives what is ready so far.
    pub fn compress(&mut self, bytes: &[u8]) -> io::Result<Vec<u8>> {
        match &mut self.encoder {
            Encoder::Gzip(encoder) => encoder.write_all(bytes)?,
            Encoder::Zip(archive) => archive.write_all(bytes)?,
        }
        Ok(self.compressed.try_iter().collect::<Vec<_>>().concat())
    }

    /// Gives the rest.
    pub fn finish(self) -> io::Result<Vec<u8>> {
        match self.encoder {
            Encoder::Gzip(encoder) => drop(encoder.finish()?),
            Encoder::Zip(archive) => drop(archive.finish()?),
        }
        Ok(self.compressed.try_iter().collect::<Vec<_>>().concat())
    }
}
