//! Naming the link file and the rank file, or the work folder that holds both.

use std::path::{Path, PathBuf};

use clap::builder::{PathBufValueParser, TypedValueParser};

use crate::error::{Error, Result};
use crate::format::FilePair;
use crate::storage::Context;

#[derive(clap::Args)]
#[command(next_help_heading = None::<&str>)]
pub(super) struct LinksOption {
    /// The link file
    #[arg(long, value_name = "FILE", required_unless_present = "work_dir")]
    links: Option<PathBuf>,
    /// A folder whose L.bin and I.bin stand in for --links and --ranks
    #[arg(long, value_name = "DIR", value_parser = PathBufValueParser::new().try_map(not_a_file))]
    work_dir: Option<PathBuf>,
}

fn not_a_file(folder: PathBuf) -> Result<PathBuf, &'static str> {
    if folder.is_file() {
        return Err(
            "this is a file, not a work folder; name a link file with --links, and a rank file with --ranks",
        );
    }
    Ok(folder)
}

impl LinksOption {
    pub fn path(&self) -> PathBuf {
        self.links.clone().or_else(|| Some(self.in_folder()?.links)).unwrap_or_default()
    }

    fn in_folder(&self) -> Option<FilePair> {
        self.work_dir.as_deref().map(FilePair::in_folder)
    }

    /// The work folder, if the link file is that folder's.
    pub fn work_dir(&self) -> Option<&Path> {
        if self.links.is_none() { self.work_dir.as_deref() } else { None }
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

    /// The work folder, if both files are that folder's.
    pub fn whole_folder(&self) -> Option<&Path> {
        if self.ranks.is_none() { self.links.work_dir() } else { None }
    }

    /// The rank file that was named, or that of the folder.
    pub fn ranks(&self) -> Option<PathBuf> {
        self.ranks.clone().or_else(|| Some(self.links.in_folder()?.ranks))
    }

    /// For a command that can do without: a folder may hold a link file alone.
    pub fn any_ranks(&self, context: &Context) -> Result<Option<PathBuf>> {
        match self.ranks() {
            Some(ranks) if self.ranks.is_some() || context.store().exists(&ranks)? => Ok(Some(ranks)),
            _ => Ok(None),
        }
    }

    pub fn both(&self) -> Result<[PathBuf; 2]> {
        let ranks = self
            .ranks()
            .ok_or_else(|| Error::usage("the rank file is not named; give --ranks FILE or --work-dir DIR"))?;
        Ok([self.links(), ranks])
    }
}
