//! Gathering what the report shows. `pages` turns that into HTML.

mod origin;
mod rows;

use std::collections::BTreeMap;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use self::origin::Seed;
use self::rows::RowCollector;
use super::compare::{Compare, NodeChange, Presence, RankSource};
use super::facts::Facts;
use super::info::{GraphSummary, JobSummary};
use crate::error::{Error, Result};
use crate::export::Target;
use crate::format::BuildConfig;
use crate::format::rank_file::Costs;
use crate::format::vector::{Vector, VectorReader};
use crate::input::shown;
use crate::pages::{Histogram, MoverRow, Movers, ReportPage, StageCost, TotalRow, Totals};
use crate::query::{NodeColumn, Ranking, RowQuery, Scale, Scaler, Selection, for_each_total};
use crate::text;

/// The length of the lists of lowest ranks, of groups and of movers.
const SHORT_LIST: u64 = 20;

/// A browser becomes slow with more rows than this.
const MAX_TOP: u64 = 20_000;

const BINS_PER_DECADE: f64 = 8.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default)]
#[cfg_attr(feature = "cli", derive(clap::Args), command(next_help_heading = "Output"))]
pub(crate) struct ReportOptions {
    /// The page's title [default: the input's name]
    #[cfg_attr(feature = "cli", arg(long))]
    pub title: Option<String>,
    /// How the ranks are scaled
    #[cfg_attr(feature = "cli", arg(long, default_value = "one"))]
    pub scale: Scale,
    /// List the K nodes of highest rank
    #[cfg_attr(feature = "cli", arg(long, value_name = "K", default_value_t = Self::default().top))]
    pub top: u64,
    /// Add the total rank of each value of this column
    #[cfg_attr(feature = "cli", arg(long, value_name = "COL"))]
    pub per: Option<String>,
    /// Add the biggest movers since this earlier ranking: an export, a rank file or a work folder
    #[cfg_attr(feature = "cli", arg(long, value_name = "FILE"))]
    pub against: Option<PathBuf>,
    /// The link file of that rank file [default: this ranking's, or L.bin beside it]
    #[cfg_attr(feature = "cli", arg(long, value_name = "FILE", requires = "against"))]
    pub against_links: Option<PathBuf>,
}

impl Default for ReportOptions {
    fn default() -> Self {
        Self {
            title: None,
            scale: Scale::default(),
            top: 1000,
            per: None,
            against: None,
            against_links: None,
        }
    }
}

/// Writes one self-contained HTML page on a ranking.
#[derive(Clone, Debug, Default)]
pub struct Report {
    pub(crate) options: ReportOptions,
}

impl Report {
    /// The top 1,000 nodes with their strongest backlinks, the graph's figures and the job's.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the page's title.
    pub fn title(mut self, title: impl Into<String>) -> Self {
        self.options.title = Some(title.into());
        self
    }

    /// Sets how the ranks are scaled.
    pub fn scale(mut self, scale: Scale) -> Self {
        self.options.scale = scale;
        self
    }

    /// Lists this many nodes of highest rank, up to 20,000.
    pub fn top(mut self, count: u64) -> Self {
        self.options.top = count;
        self
    }

    /// Adds the total rank of each value of this column.
    pub fn per(mut self, column: impl Into<String>) -> Self {
        self.options.per = Some(column.into());
        self
    }

    /// Adds the biggest movers since an earlier ranking: an export, a rank file or a work folder.
    pub fn against(mut self, earlier: impl Into<PathBuf>) -> Self {
        self.options.against = Some(earlier.into());
        self
    }

    /// Names the link file of that rank file, if it is neither this ranking's nor the `L.bin` beside it.
    pub fn against_links(mut self, links: impl Into<PathBuf>) -> Self {
        self.options.against_links = Some(links.into());
        self
    }

    /// Writes the page to a file, which appears whole or not at all.
    pub fn save(&self, ranking: &Ranking, path: impl AsRef<Path>) -> Result<()> {
        self.write_to(ranking, Target::file(ranking.graph().context(), path.as_ref(), &self.options.against)?)
    }

    /// Writes the page to a stream.
    pub fn write(&self, ranking: &Ranking, out: impl Write + Send) -> Result<()> {
        self.write_to(ranking, Target::stream("the output", out))
    }

    pub(crate) fn write_to(&self, ranking: &Ranking, target: Target<'_>) -> Result<()> {
        let page = self.page(ranking)?;
        ranking.graph().context().check_strict()?;
        target.write(|out, failed| {
            let mut out = BufWriter::new(out);
            page.write(&mut out).map_err(failed)?;
            out.flush().map_err(failed)
        })
    }

    /// Runs all the queries of the page.
    fn page(&self, ranking: &Ranking) -> Result<ReportPage> {
        let options = &self.options;
        if options.top > MAX_TOP {
            return Err(Error::usage(format!("a report lists at most {} nodes", text::count(MAX_TOP)))
                .with_remedy("lower --top; `pr-extsort export` writes any number"));
        }
        let graph = ranking.graph();
        let links = &graph.file().footer;
        let footer = &ranking.file().footer;
        let _wide_rows = graph.set_aside_for_table()?;
        let stats = RankStats::of(ranking)?;
        let totals = options.per.as_deref().map(|column| totals(ranking, column, stats.sum)).transpose()?;
        let movers = options.against.as_deref().map(|earlier| self.movers(ranking, earlier)).transpose()?;

        let scaler = Scaler::of(options.scale, ranking)?;
        let mut rows = RowCollector::new(ranking, scaler)?;
        let table = rows.table(if options.scale == Scale::Log100 { "Score" } else { "Rank" });
        let top = rows.top(options.top)?;
        let below_top = ranking.listed_count().saturating_sub(options.top);
        // If many nodes tie for the lowest rank, a list of some of them would be arbitrary.
        let has_bottom = below_top > 0 && stats.lowest_ties <= SHORT_LIST;
        let bottom = if has_bottom { rows.bottom(below_top.min(SHORT_LIST))? } else { Vec::new() };
        rows.finish()?;

        let top_percent = graph.node_count().div_ceil(100);
        let top_share = ranking.sum_of_top(top_percent)? / stats.sum;
        let headline = Facts::default()
            .count("nodes", graph.node_count())
            .count("links", graph.link_count())
            .optional(
                if top_percent == 1 { "rank of the top node" } else { "rank in the top 1%" },
                top_share.is_finite().then(|| format!("{:.1}%", 100.0 * top_share)),
            )
            .bound("error bound", footer.error_bound());
        let seeds = origin::main_seeds(ranking)?;
        let job = JobSummary::of(footer);
        Ok(ReportPage {
            title: options.title.clone().unwrap_or_else(|| origin::title(&links.config)),
            headline: labelled(&headline),
            explanation: explanation(options.scale, footer.model.seeds.is_some()),
            table,
            top,
            bottom,
            lowest_rank: scaler.scaled(stats.lowest),
            lowest_ties: stats.lowest_ties,
            totals,
            movers,
            graph: labelled(&Facts::of_graph(&GraphSummary::of(links)).and(reshaping(&links.config))),
            model: labelled(&model_facts(ranking, &job, &seeds)),
            commands: origin::commands(ranking, &seeds),
            left_out: origin::left_out(links),
            histograms: histograms(ranking)?,
            engine: labelled(&Facts::of_job(&job)),
            passes: ranking.file().history()?,
            tolerance: job.tolerance,
            stages: stage_costs(&footer.progress.costs),
        })
    }

    fn movers(&self, ranking: &Ranking, earlier: &Path) -> Result<Movers> {
        let graph = ranking.graph();
        let mut compare = Compare::new().normalize(true).movers(SHORT_LIST as usize).links(graph.path());
        compare.options.links.extend(self.options.against_links.clone());
        compare.options.links_option = Some("--against-links");
        compare.options.set.extend(ranking.set_name().map(String::from));
        let comparison = compare.run_in(
            graph.context(),
            RankSource::Table(&earlier.into()),
            RankSource::Open(ranking),
            None,
        )?;
        let name_heading = graph.name_attribute()?.map(|index| &graph.node_attribute_names()[index]);
        let row = |change: &NodeChange| MoverRow {
            id: change.id.clone(),
            name: text::shortened(name_heading.and_then(|name| change.attributes.get(name)).unwrap_or(""))
                .into(),
            change: match (change.status, change.percent) {
                (Presence::New, _) => "new".into(),
                (Presence::Vanished, _) => "vanished".into(),
                (Presence::Kept, Some(percent)) => format!("{percent:+.1}%"),
                (Presence::Kept, None) => "up from 0".into(),
            },
            earlier_position: change.position_a,
            position: change.position_b,
        };
        let mut summary = format!(
            "Against {}, with both rankings scaled to add up to 1: {} new and {} vanished.",
            shown(earlier),
            text::counted(comparison.only_in_b, "node"),
            text::count(comparison.only_in_a)
        );
        summary
            .extend(comparison.rank_correlation.map(|value| format!(" The rank correlation is {value:.3}.")));
        Ok(Movers { summary, rows: comparison.movers.iter().map(row).collect() })
    }
}

/// The figures that one scan of the ranks gives.
struct RankStats {
    sum: f64,
    lowest: f64,
    /// The number of nodes that have the lowest rank.
    lowest_ties: u64,
}

impl RankStats {
    fn of(ranking: &Ranking) -> Result<Self> {
        let mut stats = Self { sum: 0.0, lowest: f64::INFINITY, lowest_ties: 0 };
        ranking.for_each_block(|ranks| {
            for &rank in ranks {
                stats.sum += rank;
                if rank < stats.lowest {
                    stats.lowest = rank;
                    stats.lowest_ties = 0;
                }
                stats.lowest_ties += u64::from(rank == stats.lowest);
            }
        })?;
        Ok(stats)
    }
}

/// The values of `column` whose nodes have the most rank. Each total is divided by `sum`, the sum of all ranks.
fn totals(ranking: &Ranking, column: &str, sum: f64) -> Result<Totals> {
    let column = NodeColumn::to_group_by(ranking.graph(), "--per", column)?;
    let query = RowQuery { selection: Selection::top(SHORT_LIST), ..RowQuery::default() };
    let mut rows = Vec::new();
    let groups = for_each_total(ranking, column, query, &mut |total| {
        let share = if sum > 0.0 { total.rank / sum } else { 0.0 };
        rows.push(TotalRow { value: text::shortened(&total.value).into(), nodes: total.nodes, share });
        Ok(())
    })?;
    Ok(Totals { column: column.name(ranking.graph()).into(), groups, rows })
}

fn explanation(scale: Scale, has_seeds: bool) -> String {
    let jumps = if has_seeds { "to a seed" } else { "to any node" };
    let unit = match scale {
        Scale::One => "",
        Scale::Nodes => " Here it is multiplied by the number of nodes, so that the average is 1.",
        Scale::Log100 => " The score is its logarithm, scaled from 0 for the lowest to 100 for the highest.",
    };
    format!(
        "A node's rank is the share of time spent there by a visitor who follows links, and now and then jumps {jumps}.{unit}"
    )
}

/// The build options, such as filters and aliases, that make the graph differ from a plain reading of its input.
fn reshaping(config: &BuildConfig) -> Facts {
    Facts::default()
        .optional("filters", config.shown_argument("where"))
        .optional("node filters", config.shown_argument("node_where"))
        .optional("aliases", config.shown_argument("aliases"))
        .optional("node table", config.shown_argument("nodes"))
        .optional("weights from", config.shown_argument("weight"))
}

fn model_facts(ranking: &Ranking, job: &JobSummary, seeds: &[Seed]) -> Facts {
    let mut names: Vec<String> = seeds.iter().map(|seed| seed.shown.clone()).collect();
    let others = job.seeds.saturating_sub(names.len() as u64);
    if others > 0 {
        names.push(format!("and {} more", text::count(others)));
    }
    Facts::default()
        .optional("seed set", ranking.set_name())
        .list("jumps go to", &names)
        .text("damping", job.damping)
        .text("dangling", &job.dangling)
        .flag("finished", job.finished)
}

/// Turns facts into labels and values for the page. Labels are capitalised, and very long values are cut.
fn labelled(facts: &Facts) -> Vec<(String, String)> {
    const MAX_WIDTH: usize = 2000;
    let entry = |(label, value): (&str, &str)| {
        (label[..1].to_uppercase() + &label[1..], text::legible::shortened(value, MAX_WIDTH))
    };
    facts.pairs().map(entry).collect()
}

/// The time and I/O of each stage of a pass. L is the link file, I the rank file, and R the contributions.
fn stage_costs(costs: &Costs) -> Vec<StageCost> {
    let stages = [
        ("Stream L and I, write R", costs.scatter),
        ("Sort R", costs.sort),
        ("Add up R, write I", costs.gather),
        ("Extrapolate", costs.extrapolate),
    ];
    let stages = stages.map(|(name, cost)| StageCost {
        name: name.into(),
        seconds: cost.seconds,
        bytes_read: cost.traffic.read,
        bytes_written: cost.traffic.written,
    });
    stages.into()
}

/// A histogram for each snapshot of an earlier pass, followed by one for the final ranks.
fn histograms(ranking: &Ranking) -> Result<Vec<Histogram>> {
    let file = ranking.file();
    let passes = file.footer.progress.passes;
    let mut histograms = Vec::new();
    for &(pass, offset) in file.footer.snapshots.iter().filter(|(pass, _)| *pass != passes) {
        histograms.push(histogram(ranking, &file.vector(ranking.graph().paging(), offset), pass)?);
    }
    histograms.push(histogram(ranking, ranking.vector()?, passes)?);
    Ok(histograms)
}

fn histogram(ranking: &Ranking, vector: &Vector, pass: u64) -> Result<Histogram> {
    let graph = ranking.graph();
    let mut counts = BTreeMap::<i32, u64>::new();
    let mut zeros = 0;
    VectorReader::new(graph.context(), graph.paging()).for_each_block(vector, |ranks| {
        for &rank in ranks {
            if rank > 0.0 {
                *counts.entry((rank.log10() * BINS_PER_DECADE).floor() as i32).or_default() += 1;
            } else {
                zeros += 1;
            }
        }
    })?;
    let edge = |bin: i32| 10f64.powf(f64::from(bin) / BINS_PER_DECADE);
    let bins = counts.into_iter().map(|(bin, nodes)| (edge(bin), edge(bin + 1), nodes)).collect();
    Ok(Histogram { label: format!("after {}", text::counted(pass, "pass")), bins, zeros })
}
