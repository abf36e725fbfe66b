//! PageRank for graphs larger than RAM.

mod error;
mod event;
mod id;
mod input;
mod storage;
mod text;

pub use error::{Error, ErrorKind, Result};
pub use event::{Cancel, Event, Pass};
pub use input::{BadLines, Delimiter, Input, InputFormat};
