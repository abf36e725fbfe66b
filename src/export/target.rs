//! Where a result for people goes: a file that appears whole or not at all, or a stream.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::compression::{Compression, ENCODER_MEMORY, Encoder};
use super::{Column, Format, NeedsMemory, RowWriter, WriteRow};
use crate::error::{Error, Result};
use crate::format::container::check_not_ours;
use crate::storage::{
    Context, DiskFile, Reservation, Upload, Workspace, check_renamable_or_writable, is_object, is_stream,
    refuse_same_file,
};
use crate::text;

/// The extensions of formats that a user might expect. Such a file gets TSV, with a warning.
const UNWRITTEN_EXTENSIONS: [&str; 32] = [
    "avro", "db", "dot", "duckdb", "gexf", "gml", "graphml", "h5", "hdf5", "htm", "html", "lz4", "mat", "md",
    "mtx", "net", "npy", "npz", "ods", "orc", "pdf", "pickle", "pkl", "png", "rds", "sql", "sqlite", "svg",
    "tar", "xml", "yaml", "yml",
];

/// The extensions that are refused, because TSV under such a name would be taken for a damaged file.
const REFUSED_EXTENSIONS: [&str; 8] = ["gz", "zst", "bz2", "xz", "zip", "json", "xls", "xlsx"];

/// The writer of rows gets the job's memory divided by this.
const WRITER_PARTS: usize = 4;

pub(crate) type Sink<'a> = dyn Write + Send + 'a;

// The callers' closures are boxed, so that the code around them is compiled once.
type WriteBytes<'f, 'a> = Box<dyn FnOnce(&mut Sink<'a>, &dyn Fn(io::Error) -> Error) -> Result<()> + 'f>;
type ProduceRows<'f> = Box<dyn FnOnce(&mut WriteRow<'_>) -> Result<()> + 'f>;

/// An output that has been claimed, and is written once.
pub(crate) struct Target<'a> {
    /// Its name in messages, which for a file is its path.
    name: PathBuf,
    out: Box<Sink<'a>>,
    /// What `out` writes, unless that is a stream.
    draft: Option<Draft>,
    /// What the name asks for, and the memory that is reserved for the encoder.
    compression: Option<(Compression, Reservation)>,
    /// The width in columns, if this is a terminal.
    pub width: Option<usize>,
}

/// A result that does not have its name yet.
enum Draft {
    File(Box<Workspace>, DiskFile),
    Object(Upload),
}

impl<'a> Target<'a> {
    pub fn stream(name: &str, out: impl Write + Send + 'a) -> Self {
        Self { name: name.into(), out: Box::new(out), draft: None, compression: None, width: None }
    }

    /// Claims `path`, unless it is one of the `needed` files or a link or rank file.
    pub fn file(
        context: &Context,
        path: &Path,
        needed: impl IntoIterator<Item = impl AsRef<Path>>,
    ) -> Result<Self> {
        refuse_same_file(path, needed)?;
        Self::claim(context, path)
    }

    fn claim(context: &Context, path: &Path) -> Result<Self> {
        check_not_ours(context, path)?;
        let name = path.to_owned();
        let compression = match Compression::split_off(path) {
            (Some(compression), _) => Some((compression, context.reserve(0)?)),
            (None, _) => None,
        };
        if is_stream(path) {
            let out = context.store().open_stream(path)?;
            return Ok(Self { name, out, draft: None, compression, width: None });
        }
        if is_object(path) {
            let upload = Upload::claim(context, path)?;
            let draft = Some(Draft::Object(upload.clone()));
            return Ok(Self { name, out: Box::new(upload), draft, compression, width: None });
        }
        let workspace = Workspace::beside(context, &name)?;
        check_renamable_or_writable(path)?;
        let file = workspace.create("output")?;
        Ok(Self {
            name,
            out: Box::new(file.cursor(0)),
            draft: Some(Draft::File(Box::new(workspace), file)),
            compression,
            width: None,
        })
    }

    /// The `chosen` format, or else the one that the name implies.
    pub fn format(&self, context: &Context, chosen: Option<Format>) -> Result<Format> {
        let (_, uncompressed_name) = Compression::split_off(&self.name);
        if let Some(format) = chosen.or(Format::of_extension(&uncompressed_name)) {
            return Ok(format);
        }
        let extension = uncompressed_name.extension().unwrap_or_default().to_ascii_lowercase();
        if REFUSED_EXTENSIONS.iter().any(|refused| extension == *refused) {
            return Err(Error::usage("there is no such output format").with_path(&self.name).with_remedy(
                "end the name in .tsv, .csv, .jsonl, .parquet or .arrow, and add .gz or .zst to compress it",
            ));
        }
        if UNWRITTEN_EXTENSIONS.iter().any(|unwritten| extension == *unwritten) {
            context.warn_once("extension", || {
                let name = self.name.display();
                let known = "the endings .csv, .jsonl, .parquet and .arrow choose other formats";
                format!("{name}: this format is not written, so the file will hold TSV; {known}")
            });
        }
        Ok(Format::Tsv)
    }

    /// Calls `write` with the output and a function that turns its I/O errors into ours. Then publishes a file.
    pub fn write(
        self,
        write: impl FnOnce(&mut Sink<'a>, &dyn Fn(io::Error) -> Error) -> Result<()>,
    ) -> Result<()> {
        self.write_boxed(Box::new(write))
    }

    fn write_boxed(mut self, write: WriteBytes<'_, 'a>) -> Result<()> {
        let failed = |cause: io::Error| Error::io("write", &self.name, &cause);
        if let Some((_, reservation)) = &mut self.compression {
            reservation.resize(ENCODER_MEMORY)?;
        }
        let compression = self.compression.as_ref().map(|(compression, _)| *compression);
        let mut encoder = Encoder::new(self.out, compression).map_err(failed)?;
        write(&mut encoder, &failed)?;
        encoder.finish().map_err(failed)?;
        match &self.draft {
            Some(Draft::File(workspace, file)) => workspace.publish_or_copy(file, &self.name),
            Some(Draft::Object(upload)) => upload.finish(),
            None => Ok(()),
        }
    }

    pub fn write_text(self, text: &str) -> Result<()> {
        self.write(|out, failed| out.write_all(text.as_bytes()).map_err(failed))
    }

    /// Writes the rows that `produce` passes on, in a quarter of the job's memory.
    pub fn write_rows(
        self,
        context: &Context,
        style: RowStyle,
        columns: Vec<Column>,
        produce: impl FnOnce(&mut WriteRow<'_>) -> Result<()>,
    ) -> Result<()> {
        self.write_rows_boxed(context, style, columns, Box::new(produce))
    }

    fn write_rows_boxed(
        self,
        context: &Context,
        style: RowStyle,
        columns: Vec<Column>,
        produce: ProduceRows<'_>,
    ) -> Result<()> {
        let width = self.width;
        let format = self.format(context, style.format)?;
        context.check_strict()?;
        self.write(|out, failed| {
            // The header waits for the first row, so that a query that fails at once prints nothing.
            let mut unopened = Some((out, columns));
            let mut open = || {
                let (out, columns) = unopened.take().ok_or(io::ErrorKind::InvalidInput)?;
                let writer = RowWriter::new(out, format, columns, style.verbatim, context.memory() / WRITER_PARTS)?;
                Ok(writer.within(width))
            };
            let mut writer = None;
            produce(&mut |row| match &mut writer {
                Some(writer) => RowWriter::write(writer, row).map_err(failed),
                None => open().and_then(|opened| writer.insert(opened).write(row)).map_err(failed),
            })?;
            let (_, guarded) = writer.map_or_else(open, Ok).and_then(RowWriter::finish).map_err(|cause| {
                match cause.get_ref().and_then(|payload| payload.downcast_ref::<NeedsMemory>()) {
                    Some(need) => context.too_little_memory(need.what, need.bytes * WRITER_PARTS),
                    None => failed(cause),
                }
            })?;
            if guarded > 0 {
                let cells = text::counted(guarded, "cell");
                context.warn(format!(
                    "put an apostrophe before {cells} that a spreadsheet would run as a formula; --verbatim does not"
                ));
            }
            Ok(())
        })
    }
}

/// How [`Target::write_rows`] writes.
#[derive(Clone, Copy, Default)]
pub(crate) struct RowStyle {
    /// `None` goes by the target's name.
    pub format: Option<Format>,
    /// Whether CSV cells that a spreadsheet would run as formulas are left alone.
    pub verbatim: bool,
}

impl RowStyle {
    /// For a table that holds none of the users' text.
    pub fn verbatim(format: Format) -> Self {
        Self { format: Some(format), verbatim: true }
    }
}
