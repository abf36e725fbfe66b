//! Reads a table that the calling program holds in memory, such as a data frame, as a stream of Arrow batches.
//!
//! Each batch is cut into slices of a few thousand rows without copying, and any free thread parses a slice. Lists
//! may be of any length, so a table with lists is parsed on one thread, which pays for its longest row.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use arrow_array::cast::AsArray;
use arrow_array::{Array, RecordBatch};
use arrow_ipc::convert::IpcSchemaEncoder;
use arrow_ipc::writer::DictionaryTracker;
use arrow_schema::{DataType, Schema};

use super::schema::{ColumnType, Container, Values, column_types};
use crate::error::Result;
use crate::input::formats::columnar::{ListBudget, Spelling, describe_columns, sample_by_columns, send_row};
use crate::input::formats::format::{Blocks, Receiver, Table, Wanted};
use crate::input::formats::request::Request;
use crate::input::formats::table::{Columns, Row, Stored};
use crate::input::location::Batches;
use crate::input::reading::FileContext;
use crate::input::sources::Block;
use crate::model::value_type::ValueType;
use crate::storage::workers::lock;

const SLICE_ROWS: usize = 1 << 13;

/// A field's metadata has this key if its text spells values of any type.
const UNTYPED: &str = "pr-extsort.untyped";

pub(super) fn open<'a>(file: FileContext<'a>, batches: Batches, request: &Request<'_>) -> Result<Table<'a>> {
    let (columns, types) = describe(&batches.reader.schema()).map_err(|cause| file.error(cause))?;
    let mut slices =
        Slices { file, rest: RecordBatch::new_empty(batches.reader.schema()), batches, rows_taken: 0 };
    slices.refill()?;
    let sample = sample_by_columns(&columns, request, |column, add| {
        let cells = NestedCells::of(&slices.rest, &types[column]);
        let mut row = Row::default();
        let mut budget = ListBudget::new(&slices.file);
        for index in 0..slices.rest.num_rows() {
            row.clear();
            cells.push(index, &mut row, &mut budget);
            if add(row.field(0)).is_break() {
                break;
            }
        }
        Some(())
    });
    Ok(Table::new("a table in memory", columns.clone(), sample, move |wanted, out| {
        let readable = columns.readable(&wanted.columns).map_err(|cause| slices.file.error(cause))?;
        slices.batches.needed.get_or_init(|| readable.iter().map(|&column| types[column].field).collect());
        let parser = Parser { columns, types, wanted: Wanted { columns: readable, ..wanted.clone() } };
        let file = slices.file.clone();
        if parser.wanted.columns.iter().any(|&column| parser.columns.stored(column) == Stored::List) {
            let mut budget = ListBudget::new(&file);
            while let Some(slice) = slices.next()? {
                let first_line = slices.rows_taken - slice.num_rows() as u64 + 1;
                parser.parse(&slice, first_line, &mut budget, out)?;
            }
            return budget.finish(0, &file);
        }
        // A block has no room for a slice, so it names one by its first line.
        let fetched = Arc::new(Mutex::new(BTreeMap::new()));
        let waiting = Arc::clone(&fetched);
        let next = move |block: &mut Block| {
            block.first_line = slices.rows_taken + 1;
            Ok(slices.next()?.map(|slice| lock(&fetched).insert(block.first_line, slice)).is_some())
        };
        out.blocks(Blocks::new(next, move |block, out| {
            let slice = lock(&waiting).remove(&block.first_line);
            let Some(slice) = slice else { return Ok(()) };
            let mut budget = ListBudget::new(&file);
            parser.parse(&slice, block.first_line, &mut budget, out)?;
            budget.finish(0, &file)
        }))
    }))
}

/// Goes by way of a file's metadata, so that both kinds of Arrow table have the same types.
fn describe(schema: &Schema) -> Result<(Columns, Vec<ColumnType>), &'static str> {
    let mut dictionaries = DictionaryTracker::new(false);
    let encoded = IpcSchemaEncoder::new().with_dictionary_tracker(&mut dictionaries).schema_to_fb(schema);
    let decoded = arrow_ipc::root_as_schema(encoded.finished_data())
        .map_err(|_| "its columns are nested too deeply")?;
    let types = column_types(decoded)?;
    let described = types.columns.iter().map(|column| {
        let mut info = column.info.clone();
        if schema.field(column.field).metadata().contains_key(UNTYPED) {
            info.value_type = ValueType::INTEGER;
        }
        info
    });
    Ok((describe_columns(described, &types.pandas, None), types.columns))
}

struct Slices<'a> {
    file: FileContext<'a>,
    batches: Batches,
    /// What is left of the latest batch.
    rest: RecordBatch,
    rows_taken: u64,
}

impl Slices<'_> {
    fn refill(&mut self) -> Result<()> {
        while self.rest.num_rows() == 0 {
            self.file.reading.context.check_cancelled()?;
            let Some(batch) = self.batches.reader.next() else { break };
            self.rest =
                batch.map_err(|cause| self.file.error(format!("the table could not be read: {cause}")))?;
        }
        Ok(())
    }

    fn next(&mut self) -> Result<Option<RecordBatch>> {
        self.refill()?;
        let rows = self.rest.num_rows().min(SLICE_ROWS);
        let slice = self.rest.slice(0, rows);
        self.rest = self.rest.slice(rows, self.rest.num_rows() - rows);
        self.rows_taken += rows as u64;
        self.file.reading.context.advance((rows * slice.num_columns() * size_of::<u64>()) as u64);
        Ok((rows > 0).then_some(slice))
    }
}

struct Parser {
    columns: Columns,
    types: Vec<ColumnType>,
    wanted: Wanted,
}

impl Parser {
    fn parse<'a>(
        &self,
        slice: &RecordBatch,
        first_line: u64,
        budget: &mut ListBudget,
        out: &mut dyn Receiver<'a>,
    ) -> Result<()> {
        let numbers = |end: usize| {
            let column = &self.types[end];
            let is_plain = self.columns.stored(end) == Stored::Integer
                && column.containers.is_empty()
                && !matches!(column.values, Some(Values::Integer(_, Spelling::Period(_))));
            if is_plain { Cells::of(slice.column(column.field), column).natural_numbers() } else { None }
        };
        if let Some([Some(sources), Some(targets)]) = self.wanted.bare_ends.map(|ends| ends.map(numbers)) {
            let links: Vec<_> = sources.into_iter().zip(targets).map(<[u64; 2]>::from).collect();
            return out.numbered_links(&links, false);
        }
        let cells_of = |&column: &usize| (column, NestedCells::of(slice, &self.types[column]));
        let cells: Vec<_> = self.wanted.columns.iter().map(cells_of).collect();
        let mut row = Row::default();
        for (index, line) in (0..slice.num_rows()).zip(first_line..) {
            row.clear();
            for (place, cells) in &cells {
                row.pad_to(*place);
                cells.push(index, &mut row, budget);
            }
            if budget.end_row(&row) {
                send_row(&row, line, &self.columns, out)?;
            }
        }
        Ok(())
    }
}

/// One column of a slice, with the structs and lists around it.
struct NestedCells<'b> {
    /// The outermost first.
    containers: Vec<(Container, &'b dyn Array)>,
    leaf: Cells<'b>,
}

/// Where the values of a nested cell go.
struct Output<'o> {
    /// Holds one value while it is spelled.
    value: Row,
    row: &'o mut Row,
    budget: &'o mut ListBudget,
}

impl<'b> NestedCells<'b> {
    fn of(slice: &'b RecordBatch, column: &ColumnType) -> Self {
        let mut array = slice.column(column.field);
        let mut containers = Vec::new();
        for &(container, _) in &column.containers {
            containers.push((container, &**array));
            array = match container {
                Container::Struct(field) => array.as_struct().column(field),
                Container::List(4) => array.as_list::<i32>().values(),
                Container::List(_) => array.as_list::<i64>().values(),
                Container::FixedSizeList(_) => array.as_fixed_size_list().values(),
            };
        }
        Self { containers, leaf: Cells::of(array, column) }
    }

    /// Appends a row's value or list as one field.
    fn push(&self, index: usize, row: &mut Row, budget: &mut ListBudget) {
        if self.containers.is_empty() {
            return self.leaf.push(index, row);
        }
        self.push_slot(0, index, false, &mut Output { value: Row::default(), row, budget });
        row.end_field();
    }

    /// Adds what lies in a slot of the array at `depth` to the open field.
    fn push_slot(&self, depth: usize, index: usize, is_item: bool, out: &mut Output<'_>) {
        let Some(&(container, array)) = self.containers.get(depth) else {
            out.value.clear();
            self.leaf.push(index, &mut out.value);
            let value = out.value.field(0);
            return if is_item { out.budget.push_item(value, out.row) } else { out.row.extend_field(value) };
        };
        let children = if array.is_null(index) { 0..0 } else { children_of(container, array, index) };
        if is_item && children.is_empty() {
            out.budget.push_item(b"", out.row);
        }
        let are_items = is_item || !matches!(container, Container::Struct(_));
        for child in children {
            self.push_slot(depth + 1, child, are_items, out);
        }
    }
}

/// The slots of the inner array that belong to one slot of a struct or a list.
fn children_of(container: Container, array: &dyn Array, index: usize) -> Range<usize> {
    match container {
        Container::Struct(_) => index..index + 1,
        Container::List(4) => {
            let offsets = array.as_list::<i32>().value_offsets();
            offsets[index] as usize..offsets[index + 1] as usize
        }
        Container::List(_) => {
            let offsets = array.as_list::<i64>().value_offsets();
            offsets[index] as usize..offsets[index + 1] as usize
        }
        Container::FixedSizeList(items) => index * items as usize..(index + 1) * items as usize,
    }
}

/// One array of plain values.
struct Cells<'b> {
    array: &'b dyn Array,
    values: Values,
    /// The bytes of its numbers, or of its indices into `dictionary`.
    numbers: arrow_buffer::Buffer,
    /// The bytes of one of those, or 0 if it has none.
    width: usize,
    dictionary: Option<Box<Self>>,
}

impl<'b> Cells<'b> {
    fn of(array: &'b dyn Array, kind: &ColumnType) -> Self {
        let dictionary = array.as_any_dictionary_opt();
        let data = dictionary.map_or(array, |dictionary| dictionary.keys()).to_data();
        let width = data.data_type().primitive_width().unwrap_or(0);
        let numbers = data
            .buffers()
            .first()
            .map(|bytes| bytes.slice_with_length(data.offset() * width, data.len() * width));
        Self {
            array,
            values: kind.values.unwrap_or(Values::Null),
            numbers: numbers.unwrap_or_default(),
            width,
            dictionary: dictionary.map(|dictionary| Box::new(Self::of(dictionary.values(), kind))),
        }
    }

    #[inline]
    fn raw(&self, index: usize) -> u128 {
        let mut number = [0; 16];
        number[..self.width].copy_from_slice(&self.numbers[index * self.width..][..self.width]);
        u128::from_le_bytes(number)
    }

    /// A null is an empty field.
    fn push(&self, index: usize, row: &mut Row) {
        let array = self.array;
        let text = match array.data_type() {
            _ if self.values == Values::Null || array.is_null(index) => &[],
            _ if let Some(dictionary) = &self.dictionary => {
                return dictionary.push(self.raw(index) as usize, row);
            }
            DataType::Utf8 => array.as_string::<i32>().value(index).as_bytes(),
            DataType::LargeUtf8 => array.as_string::<i64>().value(index).as_bytes(),
            DataType::Utf8View => array.as_string_view().value(index).as_bytes(),
            DataType::Binary => array.as_binary::<i32>().value(index),
            DataType::LargeBinary => array.as_binary::<i64>().value(index),
            DataType::BinaryView => array.as_binary_view().value(index),
            DataType::FixedSizeBinary(_) => {
                return Spelling::Uuid.push_bytes(array.as_fixed_size_binary().value(index), row);
            }
            DataType::Boolean => return self.values.spell(array.as_boolean().value(index).into(), row),
            _ => return self.values.spell(self.raw(index), row),
        };
        Spelling::Plain.push_bytes(text, row);
    }

    /// All its values, if they are integers of 32 or 64 bits and none is null or negative.
    fn natural_numbers(&self) -> Option<Vec<u64>> {
        let bytes = &self.numbers;
        let width = self.width;
        let numbers: Vec<u64> = match width {
            _ if self.dictionary.is_some() || self.array.null_count() > 0 => return None,
            4 => bytes.as_chunks().0.iter().map(|number| u32::from_le_bytes(*number).into()).collect(),
            8 => bytes.as_chunks().0.iter().map(|number| u64::from_le_bytes(*number)).collect(),
            _ => return None,
        };
        let has_top_bit = numbers.iter().fold(0, |all, number| all | number) >> (8 * width - 1) != 0;
        (!has_top_bit || matches!(self.values, Values::Integer(_, Spelling::Unsigned))).then_some(numbers)
    }
}
