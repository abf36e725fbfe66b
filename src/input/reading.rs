//! What the threads that read one list of files share.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use encoding_rs::Encoding;

use super::allowance::Allowance;
use super::files::Listing;
use super::{BadLines, Input, Origin, files};
use crate::error::{Error, Result};
use crate::storage::Job;
use crate::storage::workers::lock;
use crate::text::{counted, quoted};

/// Shards that differ from each other are worth a few lines, not one each.
const MAX_REMARKS: usize = 12;

pub(super) struct Reading<'a> {
    pub job: &'a Job,
    pub files: &'a [PathBuf],
    pub allowance: Arc<Allowance>,
    pub encoding: Option<&'static Encoding>,
    /// `None` for files to which `--bad-lines` and `--encoding` do not apply.
    pub bad_lines: Option<BadLines>,
    notes: Mutex<Vec<String>>,
    /// Apart from the notes, which must not crowd them out.
    warnings: Mutex<Vec<String>>,
}

impl<'a> Reading<'a> {
    /// Begins the job's stage.
    pub fn begin(
        stage: &str,
        listing: &'a Listing,
        input: Option<&Input>,
        allowance: Arc<Allowance>,
        job: &'a Job,
    ) -> Result<Self> {
        let encoding = input.and_then(|input| input.encoding.as_deref()).map(encoding_named).transpose()?;

        job.stage(stage, "bytes", listing.bytes);
        if let Some(first) = listing.passed_over.first() {
            let (count, first) = (counted(listing.passed_over.len() as u64, "file"), files::shown(first));
            job.note(format!("passed over {count} whose name says it is not data, such as {first}"));
        }
        let bad_lines = input.map(|input| input.bad_lines);
        Ok(Self {
            job,
            files: &listing.files,
            allowance,
            encoding,
            bad_lines,
            notes: Mutex::default(),
            warnings: Mutex::default(),
        })
    }

    pub fn path(&self, file: u32) -> &Path {
        &self.files[file as usize]
    }

    pub fn name(&self, file: u32) -> String {
        files::shown(self.path(file))
    }

    pub fn place(&self, origin: Origin) -> String {
        format!("{}:{}", self.name(origin.file), origin.line)
    }

    /// The layers of a stream wrap their own errors in `io::Error`; this takes them out again.
    pub fn read_error(&self, file: u32, cause: io::Error) -> Error {
        cause.downcast::<Error>().unwrap_or_else(|cause| Error::io("read", self.path(file), &cause))
    }

    /// Says `remark` of this file unless it was said of another.
    pub fn note_once(&self, file: u32, remark: &str) {
        if Self::is_new(&self.notes, remark) {
            self.job.note(format!("{}: {remark}", self.name(file)));
        }
    }

    pub fn warn_once(&self, file: u32, remark: &str) {
        if Self::is_new(&self.warnings, remark) {
            self.job.warn(format!("{}: {remark}", self.name(file)));
        }
    }

    fn is_new(said: &Mutex<Vec<String>>, remark: &str) -> bool {
        let mut remarks = lock(said);
        let is_new = remarks.len() < MAX_REMARKS && !remarks.iter().any(|said| said == remark);
        if is_new {
            remarks.push(remark.into());
        }
        is_new
    }
}

/// Takes the labels of the WHATWG Encoding Standard, and Python's spellings of them.
fn encoding_named(label: &str) -> Result<&'static Encoding> {
    let plain = label.to_ascii_lowercase().replace('_', "-").replace("-sig", "").replace("cp932", "sjis");
    [label, &plain, &plain.replace('-', ""), &plain.replace("16-", "16")]
        .iter()
        .find_map(|label| Encoding::for_label_no_replacement(label.as_bytes()))
        .ok_or_else(|| {
            let known = "utf-8, utf-16le, windows-1252, iso-8859-2, macintosh, shift_jis or gbk";
            Error::usage(format!("--encoding {} is not known; give one such as {known}", quoted(label)))
        })
}
