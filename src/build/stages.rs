//! Runs the four stages of a build, from the first one that is not finished.
//!
//! After each of the first three stages the manifest is saved, so a rerun repeats one stage at most. The link
//! file is written under a temporary name, and takes the output's name only when it is whole.
//!
//! The stages of a build are: 1, read the input; 2, write the links; 3, write the nodes; 4, write the plan.

use super::identity::Identity;
use super::options::BuildOptions;
use super::read::{Feed, ReadStage, estimate, strict};

use super::state::{BuildDir, LinkFacts, Manifest, NodeFacts, ReadFacts};
use super::tasks::{Placement, Runner, StagedFile};
use super::update::Updater;
use super::{links, nodes, plan, report};

use crate::error::Result;
use crate::format::LinkFooter;
use crate::format::container::{self, Kind};
use crate::format::plan::SPAN_BITS;
use crate::input::{Listed, Tally, WikiDump};
use crate::storage::{Context, folder_of, platform};
use crate::text;

/// The SQL text of a wiki is about this many times the disk that its build takes.
const WIKI_TEXT_PER_DISK: u64 = 2;

/// Where the links of a build come from.
pub(super) enum LinkSource<'a> {
    Files(&'a Listed<'a>),
    Wiki(&'a Listed<'a>, WikiDump),
    Update(Box<Updater<'a>>),
    Iterator { weighted: bool, feed: Feed<'a> },
}

pub(super) struct Stages<'a> {
    context: &'a Context,
    options: &'a BuildOptions,
    placement: &'a Placement,
    identity: &'a Identity,
    dir: BuildDir,
    /// The latest estimate of the build's peak use of disk, in bytes.
    disk_need: u64,
}

impl<'a> Stages<'a> {
    pub fn new(
        context: &'a Context,
        options: &'a BuildOptions,
        placement: &'a Placement,
        identity: &'a Identity,
        dir: BuildDir,
    ) -> Self {
        Self { context, options, placement, identity, dir, disk_need: 0 }
    }

    /// Builds the link file. After a failure, the finished stages are kept if a rerun could get further.
    pub fn run(
        mut self,
        source: LinkSource<'_>,
        before_replace: &mut dyn FnMut() -> Result<()>,
    ) -> Result<()> {
        if let Err(error) = self.run_unfinished(source, before_replace) {
            return Err(self.dir.abandon(error, self.disk_need));
        }
        self.dir.clear();
        Ok(())
    }

    fn run_unfinished(
        &mut self,
        source: LinkSource<'_>,
        before_replace: &mut dyn FnMut() -> Result<()>,
    ) -> Result<()> {
        let context = self.context;
        let resumed = self.dir.resume(self.identity)?;
        if resumed.is_none() && !self.dir.has_finished_files()? {
            self.disk_need = match &source {
                LinkSource::Files(input) => estimate::announce(context, input, self.placement.has_cluster()),
                LinkSource::Wiki(input, _) => estimate::unpacked_bytes(input) / WIKI_TEXT_PER_DISK,
                LinkSource::Update(updater) => updater.disk_need(),
                LinkSource::Iterator { .. } => 0,
            };
            self.warn_of_space(self.disk_need);
        }
        let runner = &Runner::start(context, self.placement, &self.dir, self.identity)?;
        let mut manifest = match resumed {
            Some(manifest) => manifest,
            None => {
                let mut manifest = Manifest::new(self.identity.config.clone(), self.read(source, runner)?);
                self.dir.save(&mut manifest)?;
                manifest
            }
        };
        self.disk_need = manifest.read.disk_need();
        self.warn_of_space(self.disk_need - manifest.read.disk_used());

        let links = self.write_links(runner, &mut manifest)?;
        let nodes = self.write_nodes(runner, &mut manifest, &links)?;
        let mut staged = StagedFile::new(runner, self.dir.open_staged(&manifest)?)?;
        let mut footer = self.footer(manifest.read, &links, nodes);
        self.dir.syncing_staged(|| plan::write(&mut footer, &links, &mut staged))?;

        let frames = staged.into_frames();
        footer.identity = frames.digest();
        let staged = frames.file().clone();
        container::finish_as(frames, Kind::Links, footer.version(), &footer)?;
        context.stage("saving", "", None);
        context.check_strict()?;
        before_replace()?;
        self.dir.publish(&staged)
    }

    fn read(&self, source: LinkSource<'_>, runner: &Runner<'_>) -> Result<ReadFacts> {
        let stage = ReadStage {
            context: self.context,
            options: self.options,
            identity: self.identity,
            dir: &self.dir,
            runner,
        };
        let facts = self.dir.syncing_all(self.identity.is_resumable(), || match source {
            LinkSource::Files(input) => stage.read_files(input),
            LinkSource::Wiki(input, dump) => stage.read_wiki(input, &dump),
            LinkSource::Iterator { weighted, feed } => stage.read_iterator(weighted, feed),
            LinkSource::Update(updater) => updater.read(self.context, &self.dir),
        })?;
        strict::check(runner, self.options, &facts, &self.dir, &self.identity.config.inputs)?;
        // A rerun would not give the warnings of this stage again, so `--strict` must fail before it is saved.
        self.context.check_strict()?;
        Ok(facts)
    }

    fn write_links(&self, runner: &Runner<'_>, manifest: &mut Manifest) -> Result<LinkFacts> {
        if let Some(links) = &manifest.links {
            return Ok(links.clone());
        }
        let mut staged = StagedFile::new(runner, self.dir.open_staged(manifest)?)?;
        let links = self.dir.syncing_all(self.identity.is_resumable(), || {
            links::write(self.options, manifest, &self.dir, &mut staged)
        })?;
        manifest.links = Some(links.clone());
        self.dir.save_with_staged(manifest, &staged.into_frames())?;
        Ok(links)
    }

    fn write_nodes(
        &self,
        runner: &Runner<'_>,
        manifest: &mut Manifest,
        links: &LinkFacts,
    ) -> Result<NodeFacts> {
        if let Some(nodes) = &manifest.nodes {
            return Ok(nodes.clone());
        }
        let mut staged = StagedFile::new(runner, self.dir.open_staged(manifest)?)?;
        let nodes = nodes::write(self.options, manifest, links, &self.dir, &mut staged)?;
        manifest.nodes = Some(nodes.clone());
        self.dir.save_with_staged(manifest, &staged.into_frames())?;
        Ok(nodes)
    }

    /// The footer of the link file, still without its plan and its identity.
    fn footer(&self, read: ReadFacts, links: &LinkFacts, nodes: NodeFacts) -> LinkFooter {
        let mut report = read.report;
        let repeats = read.links.list.records - links.count;
        if repeats > 0 {
            let what =
                format!("joined {} with the first of their kind", text::counted(repeats, "repeated link"));
            report.counted.push(Tally::new(what, repeats, "link"));
        }
        LinkFooter {
            identity: 0,
            report: report::to_stored(report),
            config: self.identity.config.clone(),
            links: links.count,
            self_loops: links.self_loops,
            text_ids: read.text_ids,
            weighted: read.layout.is_weighted(),
            coded_weights: read.layout.is_weighted(),
            mirrored: read.mirrored,
            local: links.local,
            node_attributes: read.node_attributes,
            link_attributes: read.link_attributes,
            types: read.types,
            page_slots: self.context.tuning().page_slots,
            hub_degree: self.context.tuning().hub_degree,
            span_bits: SPAN_BITS,
            node_stats: nodes.stats,
            link_tree: links.tree,
            node_tree: nodes.tree,
            link_attribute_tree: links.attribute_tree,
            bucket_count: 0,
            bucket_table: Default::default(),
        }
    }

    /// This is only a warning, because repeated links and compression can make the estimate far too high.
    fn warn_of_space(&self, need: u64) {
        let folders = [folder_of(self.dir.output()), self.context.scratch_folder()];
        let fullest =
            folders.into_iter().filter_map(|folder| Some((platform::free_space(folder)?, folder))).min();
        if let Some((free, folder)) = fullest.filter(|&(free, _)| free < need) {
            let need = text::size(need);
            let folder = folder.display();
            let free = text::size(free);
            self.context.warn(format!(
                "the build may need {need} of disk, and {folder} has {free} free; if it runs out, make room and run it again"
            ));
        }
    }
}
