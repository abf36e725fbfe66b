//! Parquet tables, streamed a page at a time. Only the columns that are needed are read.

mod column;
mod contained;
mod pages;
mod strings;

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::sync::Arc;

use parquet::file::metadata::{
    ParquetMetaData, ParquetMetaDataOptions, ParquetMetaDataReader, ParquetStatisticsPolicy,
};

use self::column::{Column, Spelling};
use self::contained::contained;
use self::pages::PageStore;
use super::Origin;
use super::columns::Columns;
use super::reading::Reading;
use super::row::{MAX_COLUMNS, MAX_ROW_BYTES, Row};
use super::table::{EachRow, Fault};
use super::tally::Tally;
use crate::error::{Error, Result};
use crate::text::quoted;

/// A footer takes about this many times its size while it is decoded.
const FOOTER_GROWTH: u64 = 8;

/// About what telling the kind of file read, and reported already.
const OPENING_READ: u64 = 36 << 10;

pub(super) struct ParquetTable<'a> {
    pub columns: Columns,
    reading: &'a Reading<'a>,
    file: u32,
    metadata: ParquetMetaData,
    store: Arc<PageStore>,
}

impl<'a> ParquetTable<'a> {
    pub fn open(reading: &'a Reading<'a>, file: u32, mut handle: File) -> Result<Self> {
        let name = reading.name(file);
        let failed = |cause| reading.read_error(file, cause);
        let length = handle.metadata().map_err(failed)?.len();
        let mut read_at =
            |start, out: &mut [u8]| handle.seek(SeekFrom::Start(start)).and_then(|_| handle.read_exact(out));
        let mut tail = [0; 8];
        if length >= 12 {
            read_at(length - 8, &mut tail).map_err(failed)?;
        }
        let footer_bytes = match tail {
            [.., b'P', b'A', b'R', b'E'] => {
                return Err(Error::input(name, "the table is encrypted; save it in the clear"));
            }
            [a, b, c, d, b'P', b'A', b'R', b'1'] => u64::from(u32::from_le_bytes([a, b, c, d])),
            _ => return Err(damaged(&name, "it has no footer")),
        };
        let start =
            (length - 8).checked_sub(footer_bytes).ok_or_else(|| damaged(&name, "its footer is too long"))?;
        let mut lease = reading.allowance.lease(&name);
        lease.grow_to(footer_bytes * FOOTER_GROWTH, "its Parquet footer")?;
        let mut footer = vec![0; footer_bytes as usize];
        read_at(start, &mut footer).map_err(failed)?;
        let options = ParquetMetaDataOptions::new()
            .with_column_stats_policy(ParquetStatisticsPolicy::SkipAll)
            .with_encoding_stats_policy(ParquetStatisticsPolicy::SkipAll)
            .with_size_stats_policy(ParquetStatisticsPolicy::SkipAll);
        let metadata =
            contained(|| ParquetMetaDataReader::decode_metadata_with_options(&footer, Some(&options)))
                .map_err(|cause| damaged(&name, &cause))?;
        let leaves = metadata.file_metadata().schema_descr().columns();
        if leaves.len() > MAX_COLUMNS {
            return Err(Error::input(name, "the table has more than the limit of 16,384 columns"));
        }
        let name_of = |leaf: &parquet::schema::types::ColumnDescPtr| match leaf.max_rep_level() {
            0 => leaf.path().string(),
            _ => leaf.path().parts().first().cloned().unwrap_or_default(),
        };
        let columns = Columns {
            names: leaves.iter().map(name_of).collect(),
            width: leaves.len(),
            first_row: Vec::new(),
        };
        let store = PageStore::new(handle, reading.path(file), length, lease, metadata.memory_size() as u64);
        store.begin_group(2)?;
        Ok(Self { columns, reading, file, metadata, store })
    }

    pub fn is_readable(&self, column: usize) -> bool {
        self.spelling(column).is_some()
    }

    fn spelling(&self, column: usize) -> Option<Spelling> {
        Spelling::of(self.metadata.file_metadata().schema_descr().columns().get(column)?)
    }

    pub fn for_each_row(self, needed: &[usize], tally: &mut Tally, each: &mut EachRow<'_>) -> Result<()> {
        let mut needed = needed.to_vec();
        needed.sort_unstable();
        needed.dedup();
        if let Some(&column) = needed.iter().find(|&&column| !self.is_readable(column)) {
            let cause = format!(
                "the column {} holds lists, maps, raw bytes or float16; choose another, or save it as integers or strings",
                self.columns.shown(column)
            );
            return Err(Error::input(self.reading.name(self.file), cause));
        }
        let (mut row, mut origin) = (Row::default(), Origin { file: self.file, line: 0 });
        let mut reported = 0;
        for group in self.metadata.row_groups() {
            self.store.begin_group(needed.len())?;
            let mut columns = Vec::new();
            for (slot, &column) in needed.iter().enumerate() {
                let opened = self.spelling(column).map(|spelling| {
                    self.attempt(|| column::open(&self.store, slot, group, column, spelling))
                });
                columns.extend(opened.transpose()?);
            }
            let mut rows_left =
                u64::try_from(group.num_rows()).map_err(|_| self.damaged("a count is negative"))?;
            while rows_left > 0 {
                self.reading.job.check_cancelled()?;
                let batch = self.attempt(|| {
                    columns
                        .iter_mut()
                        .try_fold(rows_left, |rows, column| Ok(rows.min(column.ready()? as u64)))
                })?;
                if batch == 0 {
                    return Err(self.damaged("a column has fewer rows than its group"));
                }
                for _ in 0..batch {
                    origin.line += 1;
                    let taken =
                        fill(&mut row, &needed, &mut columns).and_then(|()| each(&row, origin, tally));
                    taken.or_else(|fault| self.reworded(fault, &row).settle(self.reading, origin, tally))?;
                }
                rows_left -= batch;
                self.report_progress(origin.line, &mut reported);
            }
        }
        Ok(())
    }

    /// Bytes that are not UTF-8 have no other encoding here, so the advice for text would mislead.
    fn reworded(&self, fault: Fault, row: &Row) -> Fault {
        let Fault::BadLine(cause) = &fault else { return fault };
        let Some(column) = (0..row.width()).find(|&column| row.text(column).is_err_and(|own| own == *cause))
        else {
            return fault;
        };
        let column = self.columns.shown(column);
        Fault::BadLine(format!("{column} holds bytes that are not UTF-8; save them as text, such as hex"))
    }

    /// Progress is in bytes, and most of a file's may never be read, so rows stand in for them.
    fn report_progress(&self, rows: u64, reported: &mut u64) {
        let share = rows as f64 / self.metadata.file_metadata().num_rows().max(1) as f64;
        let bytes = (share.min(1.0) * self.store.length().saturating_sub(OPENING_READ) as f64) as u64;
        if bytes >= *reported + (64 << 10) || share >= 1.0 {
            self.reading.job.advance(bytes.saturating_sub(*reported));
            *reported = bytes;
        }
    }

    fn attempt<T>(&self, call: impl FnOnce() -> parquet::errors::Result<T>) -> Result<T> {
        contained(call).map_err(|cause| self.store.take_failure().unwrap_or_else(|| self.damaged(&cause)))
    }

    fn damaged(&self, cause: &str) -> Error {
        damaged(&self.reading.name(self.file), cause)
    }
}

fn fill(row: &mut Row, needed: &[usize], columns: &mut [Box<dyn Column>]) -> Result<(), Fault> {
    row.clear();
    let mut bytes = 0;
    for (&place, column) in needed.iter().zip(columns) {
        while row.width() < place {
            row.end_field();
        }
        column.push_next(row);
        bytes += row.field(place).len();
    }
    match bytes > MAX_ROW_BYTES {
        true => Err(Fault::BadLine("the row is longer than the limit of 1 MiB".into())),
        false => Ok(()),
    }
}

fn damaged(file: &str, cause: &str) -> Error {
    let cause = quoted(cause);
    Error::input(
        file,
        format!("the Parquet data is cut short or damaged ({cause}); download or write it again"),
    )
}
