//! Presentation: plain data in, bytes out. Nothing here opens a file.

mod legible;
mod page;
mod rows;

pub(crate) use page::experiment::{TrialRow, experiment_html};
pub(crate) use page::report::{Histogram, ReportPage, ReportRow, StageCost};
pub use rows::Format;
pub(crate) use rows::{Cell, Column, ColumnKind, RowWriter};
