//! JSON Lines. Ids are always strings: many readers round numbers above 2^53.

use std::io::{self, Write};

use super::{Cell, Column};
use crate::id::Id;

pub(super) struct JsonlWriter<W> {
    out: W,
    /// What goes before each column's value, such as `,"rank":`.
    keys: Vec<String>,
}

impl<W: Write> JsonlWriter<W> {
    pub fn new(out: W, columns: &[Column]) -> io::Result<Self> {
        let mut keys = Vec::new();
        for column in columns {
            let comma = if keys.is_empty() { "" } else { "," };
            keys.push(format!("{comma}{}:", serde_json::to_string(&column.name)?));
        }
        Ok(Self { out, keys })
    }

    pub fn write(&mut self, row: &[Cell<'_>]) -> io::Result<()> {
        let out = &mut self.out;
        out.write_all(b"{")?;
        for (key, cell) in self.keys.iter().zip(row) {
            out.write_all(key.as_bytes())?;
            match *cell {
                Cell::Id(Id::Text(text)) | Cell::Text(text) => serde_json::to_writer(&mut *out, text)?,
                Cell::Id(Id::Number(number)) => {
                    serde_json::to_writer(&mut *out, itoa::Buffer::new().format(number))?
                }
                Cell::Count(number) => out.write_all(itoa::Buffer::new().format(number).as_bytes())?,
                Cell::Absent => out.write_all(b"null")?,
                Cell::Float(value) if !value.is_finite() => out.write_all(b"null")?,
                Cell::Float(value) => out.write_all(ryu::Buffer::new().format_finite(value).as_bytes())?,
            }
        }
        out.write_all(b"}\n")
    }

    pub fn finish(self) -> W {
        self.out
    }
}
