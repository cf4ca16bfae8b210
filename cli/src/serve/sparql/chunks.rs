//! Where an answer is written: all but its end goes to the client in chunks, and a short one stays whole.

use std::cell::{Cell, RefCell};
use std::io::{self, Write};
use std::rc::Rc;

use axum::body::Bytes;
use tokio::runtime::Handle;
use tokio::sync::mpsc::Sender;
use tokio::time::Instant;

use crate::output::Destination;
use crate::serve::pool::until;

const CHUNK: usize = 64 << 10;
/// The most that is held for a client that cannot take chunks.
const LARGEST_WHOLE: usize = 64 << 20;

/// A part of an answer, after the answer's `Content-Type`.
pub(super) type Chunk = (&'static str, Bytes);

#[derive(Default)]
pub(super) struct Chunks {
    /// Without one, everything is held.
    pub sender: Option<Sender<Chunk>>,
    pub content_type: &'static str,
    pub deadline: Option<Instant>,
    pub held: RefCell<Vec<u8>>,
    pub has_sent: Cell<bool>,
}

struct Handed(Rc<Chunks>);

impl Chunks {
    pub fn destination(self: &Rc<Self>) -> Destination {
        Destination::of_writer("the answer", Box::new(Handed(self.clone())))
    }
}

impl Write for Handed {
    /// It waits for a slow client, and so does the database.
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let Chunks { sender, content_type, deadline, held, has_sent } = &*self.0;
        held.borrow_mut().extend_from_slice(bytes);
        let size = held.borrow().len();
        match sender {
            Some(sender) if size >= CHUNK => {
                has_sent.set(true);
                Handle::current().block_on(async {
                    tokio::select! {
                        biased;
                        sent = sender.send((*content_type, held.take().into())) => {
                            sent.map_err(|_| io::ErrorKind::BrokenPipe)
                        }
                        () = until(*deadline) => Err(io::ErrorKind::TimedOut),
                    }
                })?;
            }
            None if size > LARGEST_WHOLE => return Err(io::Error::other("one of over 64 MiB needs HTTP/1.1")),
            _ => {}
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
