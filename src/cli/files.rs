//! Naming the link file and the rank file, or the work folder that holds both.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::format::shelf::files_in;

pub(super) fn create_folder(folder: &Path) -> Result<()> {
    Error::check_local(folder)?;
    std::fs::create_dir_all(folder).map_err(|cause| Error::io("create", folder, &cause))
}

#[derive(clap::Args)]
#[command(next_help_heading = None::<&str>)]
pub(super) struct LinksOption {
    /// The link file
    #[arg(long, value_name = "FILE", required_unless_present = "work_dir")]
    links: Option<PathBuf>,
    /// A folder whose L.bin and I.bin stand in for --links and --ranks
    #[arg(long, value_name = "DIR")]
    work_dir: Option<PathBuf>,
}

impl LinksOption {
    pub fn path(&self) -> PathBuf {
        self.links.clone().or_else(|| Some(self.in_folder()?[0].clone())).unwrap_or_default()
    }

    /// The same, for a command that writes it.
    pub fn path_to_write(&self) -> Result<PathBuf> {
        if let Some(folder) = self.work_dir.as_ref().filter(|_| self.links.is_none()) {
            create_folder(folder)?;
        }
        Ok(self.path())
    }

    fn in_folder(&self) -> Option<[PathBuf; 2]> {
        self.work_dir.as_deref().map(files_in)
    }
}

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("ranked").multiple(true).args(["ranks", "work_dir"]))]
pub(super) struct Files {
    #[command(flatten)]
    links: LinksOption,
    /// The rank file
    #[arg(long, value_name = "FILE")]
    ranks: Option<PathBuf>,
}

impl Files {
    pub fn links(&self) -> PathBuf {
        self.links.path()
    }

    /// The rank file that was named, or that of the folder.
    pub fn ranks(&self) -> Option<PathBuf> {
        self.ranks.clone().or_else(|| Some(self.links.in_folder()?[1].clone()))
    }

    /// For a command that can do without: a folder may hold a link file alone.
    pub fn any_ranks(&self) -> Option<PathBuf> {
        self.ranks().filter(|ranks| self.ranks.is_some() || ranks.exists())
    }

    pub fn both(&self) -> Result<[PathBuf; 2]> {
        let ranks = self
            .ranks()
            .ok_or_else(|| Error::usage("the rank file is not named; give --ranks FILE or --work-dir DIR"))?;
        Ok([self.links(), ranks])
    }
}
