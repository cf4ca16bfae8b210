//! Files of rows: which format one has, when it has changed, and reading it while others write.

mod csv;
mod encoding;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzz;
mod json;
mod records;

use std::hash::{DefaultHasher, Hasher};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant, UNIX_EPOCH};
use std::{fs, io, thread};

use encoding_rs::Encoding;
use ontide_core::{Error, ErrorCode, Result};
use percent_encoding::percent_decode_str;

use crate::database::split_url;
use crate::loaded::{Description, Options, Reader, Rows, Typing};
use crate::source::failure;

/// A way to write rows as text.
trait Format: Send + Sync {
    /// `is_growing` says that the end of the text may be the beginning of a row.
    fn parse(&self, text: &str, is_growing: bool, rows: &mut Rows) -> Result<()>;
}

type Configure = fn(&mut Options) -> Result<Arc<dyn Format>>;

/// Each format after its extensions.
const FORMATS: [(&[&str], Configure); 4] = [
    (&["csv", "txt"], csv::commas),
    (&["tsv", "tab"], csv::tabs),
    (&["json", "geojson"], json::document),
    (&["jsonl", "ndjson"], json::lines),
];

/// What a follower is told when a format holds a row back.
const UNENDED: &str = "the last row has no line end yet, so it is left out until it has; \
                       if the file is always written whole, add the option `tail=read`";

/// How long a file that is being written anew must rest before a follower believes it, and how long that waits.
const REST: Duration = Duration::from_millis(300);
const PATIENCE: Duration = Duration::from_secs(10);
/// Two writes can have one time stamp if they are as close as this.
const TICK: Duration = Duration::from_millis(20);
/// Or as this, on a file system that keeps whole seconds.
const COARSE_TICK: Duration = Duration::from_secs(2);

/// Whether a URL is a path. A scheme of one letter is a drive.
pub(crate) fn is_path(url: &str) -> bool {
    split_url(url).map_or(true, |(scheme, _)| scheme == "file" || scheme.len() == 1)
}

/// The path in a URL, and its options. A name that a file has is taken as it is.
pub(crate) fn split(url: &str) -> (PathBuf, &str) {
    if Path::new(url).is_file() {
        return (url.into(), "");
    }
    let (path, query) = url.split_once('?').unwrap_or((url, ""));
    match path.strip_prefix("file:") {
        Some(path) => {
            (percent_decode_str(path.strip_prefix("//").unwrap_or(path)).decode_utf8_lossy().as_ref().into(), query)
        }
        None => (path.into(), query),
    }
}

/// `None` if the URL does not say that it is of a file of rows.
pub(crate) fn describe(url: &str, table: Option<&str>) -> Result<Option<Description>> {
    let (path, query) = split(url);
    let mut options = Options::parse(query);
    let is_compressed = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz"));
    let plain = if is_compressed { path.with_extension("") } else { path.clone() };
    let extension = plain.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let known = |name: &str| FORMATS.iter().find(|(names, _)| names.contains(&name)).map(|(_, configure)| *configure);
    let Some(configure) = options.take("format", "csv, tsv, json or jsonl", known)?.or_else(|| known(&extension))
    else {
        if ["xlsx", "xls", "ods", "parquet", "xml", "zip"].contains(&&*extension) {
            return Err(Error::unsupported(format_args!("a .{extension} file as a source")).with_hint("save it as CSV"));
        }
        if path.is_file() {
            let message = format!("the name of `{}` does not tell its format", path.display());
            let hint = "add `?format=csv`, tsv, json or jsonl, or write sqlite: before the path of a database";
            return Err(Error::new(ErrorCode::Setting, message).with_hint(hint));
        }
        return Ok(None);
    };
    let label = format!("`{}`", path.display());
    let given = options.text("table");
    let stem = plain.file_stem().unwrap_or_default().to_string_lossy();
    let table = table.or(given.as_deref()).unwrap_or(&stem).to_owned();
    let file = File {
        format: configure(&mut options)?,
        encoding: options.take("encoding", "an encoding's name, such as windows-1250 or shift_jis", encoding::named)?,
        waits: options
            .take("tail", "wait or read", |tail| ["wait", "read"].contains(&tail).then_some(tail == "wait"))?,
        path: std::path::absolute(&path).map_err(|error| unreadable(&label, &path, &error))?,
        label: label.clone(),
        last: None,
    };
    let typing = Typing::take(&mut options)?;
    options.finish()?;
    let identity = format!("{}?{query}", file.path.display());
    Ok(Some(Description { identity, label, table, typing, reader: Box::new(move || Box::new(file.clone())) }))
}

#[derive(Clone)]
struct File {
    path: PathBuf,
    label: String,
    format: Arc<dyn Format>,
    encoding: Option<&'static Encoding>,
    /// Whether a last row without a line end is held back. By default it is from a follower, or if a writer is seen.
    waits: Option<bool>,
    /// The length and the hash of what was last read.
    last: Option<(usize, u64)>,
}

impl File {
    fn metadata(&self) -> Result<fs::Metadata> {
        let metadata = self.path.metadata().map_err(|error| unreadable(&self.label, &self.path, &error))?;
        if !metadata.is_file() {
            return Err(Error::new(ErrorCode::Setting, format!("{} is not a regular file", self.label)));
        }
        Ok(metadata)
    }

    /// Waits until the last change is `rest` old, and returns the version from before the wait.
    fn rest(&self, rest: Duration) -> Result<String> {
        let metadata = self.metadata()?;
        let modified = metadata.modified().unwrap_or(UNIX_EPOCH);
        let is_coarse = modified.duration_since(UNIX_EPOCH).is_ok_and(|time| time.subsec_nanos() == 0);
        // A time in the future tells nothing of the last write.
        let left =
            modified.elapsed().map_or(rest, |age| if is_coarse { COARSE_TICK } else { rest }.saturating_sub(age));
        thread::sleep(left);
        Ok(stamp(&metadata))
    }

    /// Bytes that the file held at one time, a version that is no later, and whether the file stood still.
    ///
    /// They are believed if it did, or if they only add to the bytes read before.
    fn bytes(&mut self, is_followed: bool) -> Result<(Vec<u8>, String, bool)> {
        let (start, mut is_rewritten) = (Instant::now(), false);
        loop {
            let version = self.rest(if is_rewritten { REST } else { TICK })?;
            let bytes = fs::read(&self.path).map_err(|error| unreadable(&self.label, &self.path, &error))?;
            let is_still = self.version()? == version;
            let last = self.last.replace((bytes.len(), hash(&bytes)));
            let has_grown = last.map(|(length, last)| bytes.get(..length).is_some_and(|start| hash(start) == last));
            let is_late = start.elapsed() > PATIENCE;
            // What is being written anew grows too, so it must come to rest.
            let must_rest = is_followed && !is_rewritten && has_grown == Some(false);
            if is_still && !must_rest || has_grown == Some(true) && (!is_rewritten || is_late) {
                return Ok((bytes, version, is_still));
            }
            is_rewritten |= must_rest;
            if is_late {
                return Err(failure(format!("{} is rewritten faster than it can be read", self.label))
                    .with_hint("write another file, and rename it to this one")
                    .passing());
            }
        }
    }
}

impl Reader for File {
    fn version(&mut self) -> Result<String> {
        self.metadata().map(|metadata| stamp(&metadata))
    }

    fn read(&mut self, rows: &mut Rows) -> Result<String> {
        let (bytes, version, is_still) = self.bytes(rows.is_followed())?;
        let is_growing = self.waits.unwrap_or(rows.is_followed() || !is_still);
        let text = encoding::decode(bytes, self.encoding, is_growing, rows)?;
        self.format.parse(&text, is_growing, rows).map(|()| version)
    }
}

fn stamp(metadata: &fs::Metadata) -> String {
    #[cfg(unix)]
    let identity = {
        use std::os::unix::fs::MetadataExt;
        (metadata.dev(), metadata.ino(), metadata.ctime(), metadata.ctime_nsec())
    };
    #[cfg(not(unix))]
    let identity = metadata.created().ok();
    format!("{:?}", (metadata.len(), metadata.modified().ok(), identity))
}

fn hash(bytes: &[u8]) -> u64 {
    let mut hasher = DefaultHasher::new();
    hasher.write(bytes);
    hasher.finish()
}

fn unreadable(label: &str, path: &Path, error: &io::Error) -> Error {
    let cause = error.to_string();
    let fault =
        failure(format!("cannot read {label}: {}", cause.split(" (os error").next().unwrap_or_default())).passing();
    if error.kind() != io::ErrorKind::NotFound {
        return fault;
    }
    let entries = path.parent().and_then(|folder| fs::read_dir(folder).ok()).into_iter().flatten().flatten();
    let neighbours: Vec<_> = entries.map(|entry| entry.file_name().to_string_lossy().into_owned()).collect();
    fault.with_nearest(&path.file_name().unwrap_or_default().to_string_lossy(), neighbours.iter().map(String::as_str))
}

/// How many lines end in a text, with a line feed, a carriage return or both.
fn line_ends(text: &[u8]) -> usize {
    let is_end = |at: usize| text[at] == b'\n' || text[at] == b'\r' && text.get(at + 1) != Some(&b'\n');
    (0..text.len()).filter(|&at| is_end(at)).count()
}
