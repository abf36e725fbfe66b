//! One array of one batch, read as streams of its buffers, value by value, and spelled as text.

use std::io::{self, BufRead, Read};

use super::batch::{Batch, Span, invalid};
use super::schema::{Place, Values};
use crate::input::formats::columnar::Spelling;
use crate::input::formats::table::Row;
use crate::input::reading::Lease;
use crate::input::sources::{Lookahead, MAX_ROW_BYTES, RandomAccess};

/// The buffers of a column's streams.
pub(super) const COLUMN_BYTES: u64 = 200 << 10;

/// A view of so few bytes holds them itself.
const INLINE_BYTES: usize = 12;

pub(super) struct Column<'c, 'a> {
    access: &'c RandomAccess<'a>,
    values: Values,
    /// Only if there are nulls.
    validity: Option<Flags<'a>>,
    /// The numbers, the offsets, the views or the flags.
    main: Flags<'a>,
    /// The buffers of text.
    spans: Vec<Span>,
    /// The one of them that is being read.
    text: Option<OpenText<'a>>,
    /// All of them, once views have proved to be out of order.
    loaded: Vec<Vec<u8>>,
    /// The offset at which the next text or list starts.
    offset: u64,
    /// The slots that are not yet read.
    slots_left: u64,
    lease: Lease,
}

struct OpenText<'a> {
    /// Its index in [`Column::spans`].
    buffer: usize,
    position: u64,
    stream: Lookahead<'a>,
}

/// A stream that can also be read bit by bit, from the lowest.
struct Flags<'a> {
    stream: Lookahead<'a>,
    /// The bits that are left of a byte, below a one.
    bits: u16,
}

impl Flags<'_> {
    fn next_flag(&mut self) -> io::Result<bool> {
        if self.bits <= 1 {
            self.bits = 1 << 8 | self.next_number(1)? as u16;
        }
        let flag = self.bits & 1 == 1;
        self.bits >>= 1;
        Ok(flag)
    }

    #[inline]
    fn next_number(&mut self, bytes: usize) -> io::Result<u128> {
        let found = self.stream.peek(bytes)?;
        let mut number = [0; 16];
        if found.len() < bytes {
            return Err(invalid("a buffer is too short"));
        }
        number[..bytes].copy_from_slice(found);
        self.stream.consume(bytes);
        Ok(u128::from_le_bytes(number))
    }
}

impl<'c, 'a> Column<'c, 'a> {
    /// Opens an array of structs or lists. Only a list whose length varies has offsets.
    pub fn open_container(
        access: &'c RandomAccess<'a>,
        batch: &Batch,
        place: Place,
        offset_bytes: Option<usize>,
    ) -> io::Result<Self> {
        let offsets = offset_bytes.map_or(Values::Null, |bytes| Values::Integer(bytes, Spelling::Unsigned));
        let mut column = Self::open(access, batch, place, offsets)?;
        match offset_bytes {
            Some(bytes) if column.slots_left > 0 => column.offset = column.main.next_number(bytes)? as u64,
            None if batch.has_nulls(place)? => {
                column.validity =
                    Some(Flags { stream: batch.span(access, place, 0)?.open(access)?, bits: 0 });
            }
            _ => {}
        }
        Ok(column)
    }

    pub fn open(
        access: &'c RandomAccess<'a>,
        batch: &Batch,
        place: Place,
        values: Values,
    ) -> io::Result<Self> {
        let mut lease = access.file.lease();
        lease.grow_to(COLUMN_BYTES, "each Arrow column that is read").map_err(io::Error::other)?;
        let flags = |index| match values {
            Values::Null => Ok(Flags { stream: access.part(0, 0, false), bits: 0 }),
            _ => batch.span(access, place, index)?.open(access).map(|stream| Flags { stream, bits: 0 }),
        };
        let text_buffers = match values {
            Values::Text(_) => 1,
            Values::TextViews => batch.text_buffers(place)?,
            _ => 0,
        };
        let mut column = Self {
            access,
            values,
            validity: (batch.has_nulls(place)? && values != Values::Null).then(|| flags(0)).transpose()?,
            main: flags(1)?,
            spans: (0..text_buffers)
                .map(|index| batch.span(access, place, 2 + index))
                .collect::<io::Result<_>>()?,
            text: None,
            loaded: Vec::new(),
            offset: 0,
            slots_left: batch.length(place)?,
            lease,
        };
        if let Values::Text(bytes) = values
            && column.slots_left > 0
        {
            column.offset = column.main.next_number(bytes)? as u64;
        }
        Ok(column)
    }

    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// The number of items in the next list.
    pub fn next_length(&mut self, offset_bytes: usize) -> io::Result<u64> {
        let start = std::mem::replace(&mut self.offset, self.main.next_number(offset_bytes)? as u64);
        self.offset.checked_sub(start).ok_or_else(|| invalid("an offset goes back"))
    }

    /// Moves to the next slot, and returns whether it is not null.
    pub fn next_is_present(&mut self) -> io::Result<bool> {
        self.slots_left = self.slots_left.checked_sub(1).ok_or_else(|| invalid("an array is too short"))?;
        self.validity.as_mut().map_or(Ok(true), Flags::next_flag)
    }

    /// For a column of indices into a dictionary. `None` for a null.
    pub fn next_index(&mut self, bytes: usize) -> io::Result<Option<usize>> {
        let is_present = self.next_is_present()?;
        let index = self.main.next_number(bytes)? as usize;
        Ok(is_present.then_some(index))
    }

    /// Adds the next value to `row`. A null is an empty field.
    pub fn push_next(&mut self, row: &mut Row) -> io::Result<()> {
        let is_present = self.next_is_present()?;
        let raw = match self.values {
            Values::Null => 0,
            Values::Truth => self.main.next_flag()?.into(),
            Values::Integer(bytes, _) | Values::Float(bytes) | Values::Text(bytes) => {
                self.main.next_number(bytes)?
            }
            Values::TextViews | Values::Uuid => self.main.next_number(16)?,
        };
        let start = std::mem::replace(&mut self.offset, raw as u64);
        match self.values {
            _ if !is_present => row.end_field(),
            Values::Null | Values::Truth | Values::Integer(..) | Values::Float(_) | Values::Uuid => {
                self.values.spell(raw, row)
            }
            Values::Text(_) => {
                let length = self.offset.checked_sub(start).ok_or_else(|| invalid("an offset goes back"))?;
                self.push_text(0, start, length, row)?;
            }
            Values::TextViews => match [0, 64, 96].map(|shift| (raw >> shift) as u32) {
                [length, ..] if length as usize <= INLINE_BYTES => {
                    row.push(&raw.to_le_bytes()[4..][..length as usize])
                }
                [length, buffer, start] => {
                    self.push_text(buffer as usize, start.into(), length.into(), row)?
                }
            },
        }
        Ok(())
    }

    fn push_text(&mut self, buffer: usize, start: u64, length: u64, row: &mut Row) -> io::Result<()> {
        let outside = || invalid("a text lies outside its buffer");
        let span = *self
            .spans
            .get(buffer)
            .filter(|span| start.saturating_add(length) <= span.unpacked)
            .ok_or_else(outside)?;
        // One byte past the limit is enough for the row to be refused.
        let length = length.min(MAX_ROW_BYTES as u64 + 1) as usize;
        let goes_back = self.text.as_ref().is_some_and(|open| (buffer, start) < (open.buffer, open.position));
        if goes_back && span.codec.is_none() {
            let mut text = vec![0; length];
            self.access.reader(span.start + start).read_exact(&mut text)?;
            row.push(&text);
            return Ok(());
        } else if goes_back {
            self.load()?;
        }
        if let Some(loaded) = self.loaded.get(buffer) {
            row.push(loaded.get(start as usize..start as usize + length).ok_or_else(outside)?);
            return Ok(());
        }
        let open = match self.text.take() {
            Some(open) if open.buffer == buffer => open,
            _ => OpenText { buffer, position: 0, stream: span.open(self.access)? },
        };
        let OpenText { position, stream, .. } = self.text.insert(open);
        if start > *position {
            io::copy(&mut stream.by_ref().take(start - *position), &mut io::sink())?;
        }
        row.push(Some(stream.peek(length)?).filter(|text| text.len() == length).ok_or_else(outside)?);
        stream.consume(length);
        *position = start + length as u64;
        Ok(())
    }

    fn load(&mut self) -> io::Result<()> {
        let bytes = self.spans.iter().fold(COLUMN_BYTES, |sum, span| sum.saturating_add(span.unpacked));
        self.text = None;
        self.lease.grow_to(bytes, "the text of one Arrow batch").map_err(io::Error::other)?;
        for span in &self.spans {
            let mut text = vec![0; span.unpacked as usize];
            span.open(self.access)?.read_exact(&mut text)?;
            self.loaded.push(text);
        }
        Ok(())
    }
}
