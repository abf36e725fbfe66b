//! One Parquet column of a row group, value by value, spelled as text.

use std::sync::Arc;

use parquet::basic::{ConvertedType, LogicalType, Type};
use parquet::column::page::PageReader;
use parquet::column::reader::ColumnReaderImpl;
use parquet::data_type::{
    BoolType, DataType, DoubleType, FixedLenByteArrayType, FloatType, Int32Type, Int64Type, Int96Type,
};
use parquet::errors::Result;
use parquet::file::metadata::RowGroupMetaData;
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::schema::types::ColumnDescPtr;

use super::pages::PageStore;
use super::strings::Strings;
use crate::input::row::{MAX_ROW_BYTES, Row};

const BATCH_ROWS: usize = 1024;

/// What a column's stored values stand for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Spelling {
    Plain,
    Unsigned,
    /// With this many decimal places.
    Decimal(u8),
    Uuid,
    /// Days since 1970.
    Date,
}

impl Spelling {
    /// `None` for what has no one text: lists, maps and raw bytes.
    pub fn of(column: &ColumnDescPtr) -> Option<Self> {
        use ConvertedType::{DATE, DECIMAL, UINT_8, UINT_16, UINT_32, UINT_64};
        match (column.converted_type(), column.physical_type()) {
            _ if column.max_rep_level() > 0 => None,
            _ if column.logical_type_ref() == Some(&LogicalType::Uuid) => Some(Self::Uuid),
            (DECIMAL, _) if column.type_precision() <= 38 => {
                u8::try_from(column.type_scale()).ok().map(Self::Decimal)
            }
            (DECIMAL, _) | (_, Type::FIXED_LEN_BYTE_ARRAY) => None,
            (UINT_8 | UINT_16 | UINT_32 | UINT_64, _) => Some(Self::Unsigned),
            (DATE, _) => Some(Self::Date),
            _ => Some(Self::Plain),
        }
    }

    fn push_integer(self, value: i128, row: &mut Row) {
        match self {
            Self::Decimal(places @ 1..) => {
                let places = usize::from(places);
                let digits = format!("{:0width$}", value.unsigned_abs(), width = places + 1);
                let (whole, fraction) = digits.split_at(digits.len() - places);
                row.push(format!("{}{whole}.{fraction}", if value < 0 { "-" } else { "" }).as_bytes());
            }
            Self::Date => row.push(date(value as i64).as_bytes()),
            _ => match i64::try_from(value) {
                Ok(value) => row.push(itoa::Buffer::new().format(value).as_bytes()),
                Err(_) => row.push(itoa::Buffer::new().format(value).as_bytes()),
            },
        }
    }

    pub fn push_bytes(self, bytes: &[u8], row: &mut Row) {
        match self {
            Self::Decimal(_) => {
                let sign = if bytes.first().is_some_and(|&high| high >= 0x80) { -1 } else { 0 };
                self.push_integer(bytes.iter().fold(sign, |value, &byte| value << 8 | i128::from(byte)), row);
            }
            Self::Uuid => {
                for (index, byte) in bytes.iter().enumerate() {
                    let dash = if [4, 6, 8, 10].contains(&index) { "-" } else { "" };
                    row.extend_field(format!("{dash}{byte:02x}").as_bytes());
                }
                row.end_field();
            }
            // One byte past the limit is enough for the row to be refused.
            _ => row.push(&bytes[..bytes.len().min(MAX_ROW_BYTES + 1)]),
        }
    }
}

/// The Gregorian date, counted in cycles of 400 years that start on 1 March.
fn date(days_since_1970: i64) -> String {
    let days = days_since_1970 + 719_468;
    let (cycle, day) = (days.div_euclid(146_097), days.rem_euclid(146_097));
    let year = (day - day / 1460 + day / 36_524 - day / 146_096) / 365;
    let day = day - (365 * year + year / 4 - year / 100);
    let month = (5 * day + 2) / 153;
    let (year, day) = (cycle * 400 + year + i64::from(month >= 10), day - (153 * month + 2) / 5 + 1);
    format!("{year:04}-{:02}-{day:02}", (month + 2) % 12 + 1)
}

pub(super) trait Column {
    /// Decodes more values if none are left, and says how many there are: 0 at the end.
    fn ready(&mut self) -> Result<usize>;

    /// Adds the next value that is ready to `row`. A null is an empty field.
    fn push_next(&mut self, row: &mut Row);
}

/// `slot` numbers the columns that are read, from 0.
pub(super) fn open(
    store: &Arc<PageStore>,
    slot: usize,
    group: &RowGroupMetaData,
    column: usize,
    spelling: Spelling,
) -> Result<Box<dyn Column>> {
    let chunk = group.column(column);
    let bytes = store.column(slot, chunk.column_type());
    let pages = SerializedPageReader::new(Arc::new(bytes), chunk, usize::try_from(group.num_rows())?, None)?;
    let (pages, column) = (Box::new(pages), &chunk.column_descr_ptr());
    let is_unsigned = spelling == Spelling::Unsigned;
    Ok(match chunk.column_type() {
        Type::BOOLEAN => {
            typed::<BoolType>(column, pages, |&value, row| row.push(if value { b"true" } else { b"false" }))
        }
        Type::INT32 => typed::<Int32Type>(column, pages, move |&value, row| {
            spelling.push_integer(if is_unsigned { value.cast_unsigned().into() } else { value.into() }, row);
        }),
        Type::INT64 => typed::<Int64Type>(column, pages, move |&value, row| {
            spelling.push_integer(if is_unsigned { value.cast_unsigned().into() } else { value.into() }, row);
        }),
        Type::INT96 => typed::<Int96Type>(column, pages, move |value, row| {
            spelling.push_integer(value.to_nanos().into(), row)
        }),
        Type::FLOAT => typed::<FloatType>(column, pages, |&value, row| {
            row.push(ryu::Buffer::new().format(f64::from(value)).as_bytes())
        }),
        Type::DOUBLE => typed::<DoubleType>(column, pages, |&value, row| {
            row.push(ryu::Buffer::new().format(value).as_bytes())
        }),
        Type::BYTE_ARRAY => Box::new(Strings::new(pages, Arc::clone(column), spelling)?),
        Type::FIXED_LEN_BYTE_ARRAY => typed::<FixedLenByteArrayType>(column, pages, move |value, row| {
            spelling.push_bytes(value.data(), row)
        }),
    })
}

pub(super) fn typed<T: DataType>(
    column: &ColumnDescPtr,
    pages: Box<dyn PageReader>,
    spell: impl Fn(&T::T, &mut Row) + 'static,
) -> Box<dyn Column> {
    let (reader, present_level) =
        (ColumnReaderImpl::<T>::new(Arc::clone(column), pages), column.max_def_level());
    Box::new(Typed {
        reader,
        spell,
        present_level,
        levels: Vec::new(),
        values: Vec::new(),
        rows: 0,
        next_row: 0,
        next_value: 0,
    })
}

struct Typed<T: DataType, F> {
    reader: ColumnReaderImpl<T>,
    spell: F,
    /// The definition level of a value that is not null.
    present_level: i16,
    levels: Vec<i16>,
    values: Vec<T::T>,
    rows: usize,
    next_row: usize,
    next_value: usize,
}

impl<T: DataType, F: Fn(&T::T, &mut Row)> Column for Typed<T, F> {
    fn ready(&mut self) -> Result<usize> {
        if self.next_row == self.rows {
            self.levels.clear();
            self.values.clear();
            (self.next_row, self.next_value) = (0, 0);
            (self.rows, ..) =
                self.reader.read_records(BATCH_ROWS, Some(&mut self.levels), None, &mut self.values)?;
        }
        Ok(self.rows - self.next_row)
    }

    fn push_next(&mut self, row: &mut Row) {
        let is_present = self.levels.get(self.next_row).is_none_or(|&level| level == self.present_level);
        match self.values.get(self.next_value).filter(|_| is_present) {
            Some(value) => (self.spell)(value, row),
            None => row.end_field(),
        }
        self.next_row += 1;
        self.next_value += usize::from(is_present);
    }
}
