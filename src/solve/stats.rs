//! The `--stats` file: one line of JSON for each pass of the job, earlier calls' included.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::event::Pass;
use crate::format::container::{check_not_ours, to_json};
use crate::storage::{Job, refuse_same_file};

/// Written line by line, so that it can be watched, or be a pipe.
pub(super) struct StatsFile {
    out: Box<dyn Write>,
    path: PathBuf,
}

impl StatsFile {
    pub fn create<'a>(
        job: &Job,
        path: &Path,
        needed: impl Iterator<Item = &'a Path>,
        earlier: &[Pass],
    ) -> Result<Self> {
        let out: Box<dyn Write> = if path.as_os_str() == "-" {
            Box::new(std::io::stdout())
        } else {
            refuse_same_file(path, needed)?;
            check_not_ours(job, path)?;
            Box::new(File::create(path).map_err(|cause| Error::io("create", path, &cause))?)
        };
        let mut stats = Self { out, path: path.to_owned() };
        earlier.iter().try_for_each(|pass| stats.append(pass))?;
        Ok(stats)
    }

    pub fn append(&mut self, pass: &Pass) -> Result<()> {
        let line = [to_json(pass), vec![b'\n']].concat();
        match self.out.write_all(&line) {
            // A reader that has seen enough of the figures still wants the ranks.
            Err(cause) if cause.kind() == std::io::ErrorKind::BrokenPipe => Ok(()),
            result => result.map_err(|cause| Error::io("write", &self.path, &cause)),
        }
    }
}
