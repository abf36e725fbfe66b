//! Presentation: plain data in, bytes out. Nothing here opens a file.

mod legible;
mod rows;

pub use rows::Format;
pub(crate) use rows::{Cell, Column, ColumnKind, RowWriter};
