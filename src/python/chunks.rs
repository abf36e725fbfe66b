//! Rows that Python code produces, a chunk of columns at a time, as Arrow batches.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::builder::LargeStringBuilder;
use arrow_array::{ArrayRef, RecordBatch, make_array};
use arrow_buffer::Buffer;
use arrow_data::ArrayData;
use arrow_schema::{ArrowError, DataType, Field, Schema, SchemaRef};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyIterator};

pub(super) struct Chunks {
    pub schema: SchemaRef,
    iterator: Py<PyIterator>,
}

impl Chunks {
    /// `table` has `columns`, each a name and a kind, and `chunks`.
    pub fn of(table: &Bound<'_, PyAny>) -> PyResult<Self> {
        let field = |(name, kind): (String, String)| match &kind[..] {
            "any" => Ok(Field::new(name, DataType::LargeUtf8, true)
                .with_metadata(HashMap::from([("pr-extsort.untyped".into(), String::new())]))),
            kind => kind.parse().map(|kind| Field::new(name, kind, true)).map_err(invalid),
        };
        let columns: Vec<(String, String)> = table.getattr("columns")?.extract()?;
        let fields = columns.into_iter().map(field).collect::<PyResult<Vec<_>>>()?;
        Ok(Self {
            schema: Arc::new(Schema::new(fields)),
            iterator: table.getattr("chunks")?.try_iter()?.unbind(),
        })
    }

    pub fn next(&self, py: Python<'_>) -> PyResult<Option<RecordBatch>> {
        let Some(chunk) = self.iterator.bind(py).clone().next().transpose()? else { return Ok(None) };
        let columns = chunk.try_iter()?.zip(self.schema.fields());
        let arrays =
            columns.map(|(column, field)| array(&column?, field.data_type())).collect::<PyResult<_>>()?;
        RecordBatch::try_new(self.schema.clone(), arrays).map(Some).map_err(invalid)
    }
}

/// Numbers come as their bytes. Anything else is what `str` makes of it.
fn array(column: &Bound<'_, PyAny>, kind: &DataType) -> PyResult<ArrayRef> {
    if let Some(width) = kind.primitive_width() {
        let bytes = column.cast::<PyBytes>()?.as_bytes();
        let data = ArrayData::builder(kind.clone()).len(bytes.len() / width).add_buffer(Buffer::from(bytes));
        return data.build().map(make_array).map_err(invalid);
    }
    let mut texts = LargeStringBuilder::new();
    for value in column.try_iter()? {
        match value? {
            value if value.is_none() => texts.append_null(),
            value => texts.append_value(value.str()?.to_cow()?),
        }
    }
    Ok(Arc::new(texts.finish()))
}

fn invalid(cause: ArrowError) -> PyErr {
    PyValueError::new_err(cause.to_string())
}
