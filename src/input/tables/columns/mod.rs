//! What each column is to a link: an end, the weight, a filter or an attribute.

mod ends;
mod ends_by_value;
mod extras;
mod filters;
mod link_columns;
mod matrix;
mod partitions;
mod profile;
mod weights;

pub(super) use ends::Ends;
pub(super) use extras::GraphFields;
pub(super) use filters::{Filters, LeftOut};
pub(super) use link_columns::{LinkColumns, WIDE_ROWS};
pub(super) use matrix::LabelledMatrix;
pub(super) use partitions::FolderColumns;
pub(super) use weights::DecimalMark;
