//! Where results go: standard output, a device or pipe, or a file that appears only when it is whole.

use std::cell::RefCell;
use std::fs::{self, File};
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use ontide_core::{Error, ErrorCode, Result};
use tempfile::NamedTempFile;

use super::compression::{Compression, Compressor};
use super::progress::Progress;
use crate::interrupt::{self, OnSignal};
use crate::text::file_error;

const BUFFER: usize = 64 * 1024;

/// Stops a run whose reader has gone. It is not reported.
pub(crate) fn closed_pipe() -> Error {
    Error::new(ErrorCode::Setting, "the output was closed")
}

/// A buffered writer. Dropped without [`Destination::finish`], it discards what it has not yet passed on.
///
/// Like a `File`, it is written through a shared reference, so a serializer can hold it while its owner counts rows.
pub(crate) struct Destination {
    name: String,
    is_terminal: bool,
    /// Whether standard error's terminal may be showing the output too, as it does through a pager.
    may_be_seen: bool,
    has_progress: bool,
    state: RefCell<State>,
}

struct State {
    target: Target,
    buffer: Vec<u8>,
    compressor: Option<Compressor>,
    progress: Option<Progress>,
}

enum Target {
    Stream(Box<dyn Write>),
    Draft { file: NamedTempFile, path: PathBuf, _removal: OnSignal },
}

impl Destination {
    /// For a result that has an end. `None` and `-` are standard output.
    pub(crate) fn open(path: Option<&Path>) -> Result<Self> {
        Self::new(path, draft)
    }

    /// Writes a whole result.
    pub(crate) fn write(path: Option<&Path>, text: &str) -> Result<()> {
        let destination = Self::open(path)?;
        destination.print(text)?;
        destination.finish()
    }

    /// For a log, which is read while it grows.
    pub(crate) fn open_log(path: Option<&Path>) -> Result<Self> {
        Self::new(path, |path| Ok(Target::Stream(Box::new(File::create(path)?))))
    }

    /// For a result that nobody at the terminal is waiting for.
    pub(crate) fn of_writer(name: &str, writer: Box<dyn Write>) -> Self {
        Self { has_progress: false, ..Self::to(name.into(), Target::Stream(writer), false, false) }
    }

    fn new(path: Option<&Path>, regular: fn(&Path) -> io::Result<Target>) -> Result<Self> {
        let Some(path) = path.filter(|path| !["-", "/dev/stdout"].map(Path::new).contains(path)) else {
            let is_file = fs::metadata("/dev/stdout").is_ok_and(|file| file.is_file());
            let target = Target::Stream(Box::new(io::stdout()));
            return Ok(Self::to("standard output".into(), target, io::stdout().is_terminal(), !is_file));
        };
        let name = path.display().to_string();
        let failed = |error| file_error("write", &name, &error);
        // The name of a descriptor may lead to a regular file, which its owner has open and must not lose.
        let is_descriptor = ["/dev/fd", "/dev/stderr", "/proc"].iter().any(|folder| path.starts_with(folder));
        if is_descriptor || fs::metadata(path).is_ok_and(|file| !file.is_file()) {
            let file = File::options().append(true).open(path).map_err(failed)?;
            let is_terminal = file.is_terminal();
            return Ok(Self::to(name, Target::Stream(Box::new(file)), is_terminal, true));
        }
        let target = regular(path).map_err(failed)?;
        Ok(Self::to(name, target, false, false))
    }

    fn to(name: String, target: Target, is_terminal: bool, may_be_seen: bool) -> Self {
        Self {
            name,
            is_terminal,
            may_be_seen,
            has_progress: true,
            state: RefCell::new(State { target, buffer: Vec::new(), compressor: None, progress: None }),
        }
    }

    /// Compresses all that follows. In an archive, that is the file `entry`.
    pub(crate) fn compress(&self, compression: Compression, entry: &str) -> Result<()> {
        match compression {
            Compression::Gzip => self.pack(Ok(Compressor::gzip())),
            Compression::Zip => self.pack(Compressor::zip(&[], entry, true)),
            Compression::None => Ok(()),
        }
    }

    pub(super) fn pack(&self, compressor: io::Result<Compressor>) -> Result<()> {
        if self.is_terminal {
            return Err(Error::new(ErrorCode::Setting, "this output is not text").with_hint("give -o FILE"));
        }
        self.state.borrow_mut().compressor = Some(compressor.map_err(|error| self.failed(&error))?);
        Ok(())
    }

    pub(crate) fn is_terminal(&self) -> bool {
        self.is_terminal
    }

    /// Shows progress at a terminal, for as long as that cannot mingle with the output.
    pub(super) fn show_progress(&self, unit: &'static str) {
        self.state.borrow_mut().progress = self.has_progress.then(|| Progress::start(unit)).flatten();
    }

    pub(super) fn count(&self) {
        self.state.borrow().progress.iter().for_each(Progress::count);
    }

    /// The error for a failed write.
    pub(crate) fn failed(&self, error: &io::Error) -> Error {
        if error.kind() == io::ErrorKind::BrokenPipe { closed_pipe() } else { file_error("write", &self.name, error) }
    }

    pub(crate) fn print(&self, text: &str) -> Result<()> {
        { self }.write_all(text.as_bytes()).map_err(|error| self.failed(&error))
    }

    /// Passes on what has been written so far.
    pub(crate) fn deliver(&self) -> Result<()> {
        { self }.flush().map_err(|error| self.failed(&error))
    }

    pub(crate) fn finish(self) -> Result<()> {
        self.deliver()?;
        let compressor = self.state.borrow_mut().compressor.take();
        if let Some(compressor) = compressor {
            self.state.borrow_mut().buffer = compressor.finish().map_err(|error| self.failed(&error))?;
            self.deliver()?;
        }
        if let Target::Draft { file, path, _removal } = self.state.into_inner().target {
            let published = file.as_file().sync_all().and_then(|()| Ok(file.persist(path)?));
            published.map_err(|error| file_error("write", &self.name, &error))?;
        }
        Ok(())
    }
}

/// A new file beside `path`, to be renamed to it. A link is kept, and so are the permissions of a file that is replaced.
fn draft(path: &Path) -> io::Result<Target> {
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let folder = Path::new(".").join(path.parent().unwrap_or(Path::new("")));
    let file =
        tempfile::Builder::new().prefix(".ontide-").suffix(".part").make_in(folder, |name| File::create_new(name))?;
    if let Ok(replaced) = fs::metadata(&path) {
        file.as_file().set_permissions(replaced.permissions())?;
    }
    let name = file.path().to_owned();
    Ok(Target::Draft { file, path, _removal: interrupt::on_signal(move || drop(fs::remove_file(name))) })
}

impl Write for &Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut state = self.state.borrow_mut();
        state.buffer.extend_from_slice(bytes);
        let is_due = state.buffer.len() >= BUFFER || (self.is_terminal && bytes.ends_with(b"\n"));
        drop(state);
        if is_due {
            self.flush()?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        let State { target, buffer, compressor, progress } = &mut *self.state.borrow_mut();
        if self.may_be_seen {
            *progress = None;
        }
        let writer: &mut dyn Write = match target {
            Target::Stream(stream) => stream,
            Target::Draft { file, .. } => file.as_file_mut(),
        };
        match compressor {
            Some(compressor) => writer.write_all(&compressor.compress(buffer)?)?,
            None => writer.write_all(buffer)?,
        }
        buffer.clear();
        writer.flush()
    }
}
