//! A build that is fully described and not yet started.
//!
//! Making a request writes nothing. It fingerprints the inputs, so that its owner can compare it with stored
//! link files before deciding to run it.

use std::path::{Path, PathBuf};

use super::hash_job::hash_on_cluster;
use super::identity::{Differences, Fingerprint, Identity};
use super::options::{BuildOptions, UnknownNodes};
use super::read::{Feed, check_first_files, check_wiki_options};
use super::report::stored_report;
use super::stages::{LinkSource, Stages};
use super::state::BuildDir;
use super::tasks::Placement;
use super::update::Updater;
use crate::cluster::Spark;
use crate::error::Result;
use crate::format::container::{Kind, sound};
use crate::format::{LinkFile, LinkFooter};
use crate::input::{InputReport, Listed, WikiDump};
use crate::storage::{Context, check_renamable, refuse_same_file};
use crate::text;

/// What a build made.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Built {
    /// The number of nodes.
    pub nodes: u64,
    /// The number of links.
    pub links: u64,
    /// The nodes with no links, or whose weights add up to 0.
    pub terminal_nodes: u64,
    /// The link file's size.
    pub bytes: u64,
    /// Whether the link file was already there, made from the same inputs and options.
    pub reused: bool,
    /// How the input was read, and what was left out.
    pub(crate) report: InputReport,
}

pub(crate) struct BuildRequest<'a> {
    options: BuildOptions,
    placement: Placement,
    source: LinkSource<'a>,
    /// The link file to write.
    output: PathBuf,
    identity: Identity,
}

impl<'a> BuildRequest<'a> {
    pub(super) fn of_files(
        context: &Context,
        options: &BuildOptions,
        spark: Option<&Spark>,
        input: &'a Listed<'a>,
        output: &Path,
    ) -> Result<Self> {
        let placement = Placement::new(spark)?;
        refuse_same_file(output, input.files())?;
        let wiki = WikiDump::recognise(context, input)?;
        check_wiki_options(options, input, wiki.as_ref())?;
        let source = match wiki {
            Some(dump) => LinkSource::Wiki(input, dump),
            None => {
                check_first_files(context, options, input)?;
                LinkSource::Files(input)
            }
        };
        let fingerprint = Fingerprint::with_help(context, &[input], &|pieces| {
            hash_on_cluster(context, &placement, pieces)
        })?;
        Ok(Self {
            options: options.clone(),
            placement,
            source,
            output: output.to_owned(),
            identity: Identity::of_files(context, options, input, fingerprint, output),
        })
    }

    pub(super) fn of_iterator(
        options: &BuildOptions,
        spark: Option<&Spark>,
        weighted: bool,
        feed: Feed<'a>,
        output: &Path,
    ) -> Result<Self> {
        let placement = Placement::new(spark)?;
        let options = BuildOptions { unknown_nodes: UnknownNodes::Add, ..options.clone() };
        Ok(Self {
            identity: Identity::of_iterator(&options, weighted),
            options,
            placement,
            source: LinkSource::Iterator { weighted, feed },
            output: output.to_owned(),
        })
    }

    pub(super) fn of_update(context: &Context, updater: Updater<'a>, output: &Path) -> Result<Self> {
        Ok(Self {
            options: updater.rules.options.clone(),
            placement: Placement::default(),
            output: output.to_owned(),
            identity: updater.identity(context, output)?,
            source: LinkSource::Update(Box::new(updater)),
        })
    }

    /// Whether `stored` is the footer of exactly the graph that this request would build.
    pub fn matches(&self, stored: &LinkFooter) -> bool {
        self.identity.matches(&stored.config)
    }

    /// Whether `path` is a link file that [matches](Self::matches), and every checksum in it holds.
    pub fn is_stored_in(&self, context: &Context, path: &Path) -> Result<bool> {
        if !self.identity.is_resumable() {
            return Ok(false);
        }
        let Some(links) = read_links_if_sound(context, path)? else { return Ok(false) };
        if !self.matches(&links.footer) {
            return Ok(false);
        }
        context.stage("checking the link file", "bytes", Some(links.bytes));
        Ok(sound(links.check_frames())?.is_some())
    }

    /// Whether `stored` came from the same options and the same paths. The files there may have changed since.
    pub fn is_same_command(&self, stored: &LinkFooter) -> bool {
        self.differences(stored).is_empty()
    }

    /// How the command that made `stored` differs from this one.
    pub fn differences(&self, stored: &LinkFooter) -> Differences {
        self.identity.differences(&stored.config)
    }

    /// Builds the link file. `before_replace` runs when the new file is complete, just before it takes the
    /// output's name. If that fails, the old file stays.
    pub fn run(self, context: &Context, before_replace: &mut dyn FnMut() -> Result<()>) -> Result<Built> {
        let dir = BuildDir::claim(context, &self.output, self.placement.has_cluster())?;
        Kind::Links.check_replaceable(context, &self.output)?;
        check_renamable(&self.output)?;
        context.warn_if_scratch_in_ram();
        Stages::new(context, &self.options, &self.placement, &self.identity, dir)
            .run(self.source, before_replace)?;
        summarize(context, &self.output, false)
    }

    /// Takes the output as it is, for a caller that has found the request [stored](Self::is_stored_in) there.
    /// The files of any interrupted build of that output are removed.
    pub fn reuse(self, context: &Context) -> Result<Built> {
        BuildDir::claim(context, &self.output, false)?.clear();
        summarize(context, &self.output, true)
    }

    /// Keeps an output that is up to date, and otherwise replaces it.
    pub fn run_unless_current(self, context: &Context) -> Result<Built> {
        let output = self.output.display();
        if self.is_stored_in(context, &self.output)? {
            context.note(format!("{output} is up to date"));
            return self.reuse(context);
        }
        if let Some(old) = read_links_if_sound(context, &self.output)? {
            if !self.is_same_command(&old.footer) {
                context.note(format!("{output}: {}; building it again", self.differences(&old.footer)));
            } else if self.identity.config.strict && !old.footer.config.strict {
                context.note(format!("{output} was built without --strict; building it again"));
            } else if self.identity.is_resumable() && !self.matches(&old.footer) {
                context.note(format!("the inputs differ from those of {output}; building it again"));
            }
        }
        self.run(context, &mut || Ok(()))
    }
}

/// Returns `None` unless `path` is a link file with a sound header and footer.
pub(crate) fn read_links_if_sound(context: &Context, path: &Path) -> Result<Option<LinkFile>> {
    if !context.store().is_file(path)? {
        return Ok(None);
    }
    sound(LinkFile::read(context, path))
}

fn summarize(context: &Context, output: &Path, reused: bool) -> Result<Built> {
    let file = LinkFile::read(context, output)?;
    let nodes = file.nodes();
    let links = file.footer.links;
    let terminal_nodes = nodes - file.footer.node_stats.sources;
    context.note(format!(
        "the graph has {} ({} terminal) and {}",
        text::counted(nodes, "node"),
        text::count(terminal_nodes),
        text::counted(links, "link")
    ));
    Ok(Built { nodes, links, terminal_nodes, bytes: file.bytes, reused, report: stored_report(&file.footer) })
}
