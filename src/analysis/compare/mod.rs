//! Comparing two rankings. Each is sorted on disk by rank, for its positions, and then by id; a merge join
//! of the two gives every node's change.

mod attributes;
mod correlation;
mod side;
mod table;

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use self::attributes::JoinedAttributes;
use self::correlation::RankCorrelation;
pub(crate) use self::side::RankSource;
use self::side::{Placing, Side};
use crate::error::{Error, Result};
use crate::export::Target;
use crate::format::nodes::decoded_id;
use crate::model::id::Id;
use crate::model::top_k::TopK;
use crate::query::{Attributes, ListBudget};
use crate::storage::{Context, Resources};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
pub(crate) struct CompareOptions {
    /// The link file of a rank file; repeatable [default: L.bin beside it]
    #[cfg_attr(feature = "cli", arg(long, value_name = "FILE", num_args = 1..=2))]
    pub links: Vec<PathBuf>,
    /// The seed set of a rank file that has several; give it twice for a set of A and one of B
    #[cfg_attr(feature = "cli", arg(long, value_name = "NAME"))]
    pub set: Vec<String>,
    /// Scale each ranking to add up to 1 first
    #[cfg_attr(feature = "cli", arg(long))]
    pub normalize: bool,
    /// Count the overlap of this many highest ranked nodes
    #[cfg_attr(feature = "cli", arg(long, value_name = "K", default_value_t = Self::default().top, help_heading = "Output"))]
    pub top: u64,
    /// List this many nodes whose rank differs most, and as many new and vanished ones
    #[cfg_attr(feature = "cli", arg(long, value_name = "K", default_value_t = Self::default().movers, help_heading = "Output"))]
    pub movers: usize,
    /// What messages call `links`, if another command offers it under another name.
    #[cfg_attr(feature = "cli", arg(skip))]
    #[serde(skip)]
    pub links_option: Option<&'static str>,
}

impl Default for CompareOptions {
    fn default() -> Self {
        Self { links: Vec::new(), set: Vec::new(), normalize: false, top: 20, movers: 10, links_option: None }
    }
}

/// Compares two rankings, A and B, joined by id.
///
/// Each is an export, any file with an id and a rank on each line, a rank file or a work folder.
#[derive(Clone, Debug, Default)]
pub struct Compare {
    pub(crate) options: CompareOptions,
}

/// How two rankings differ.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// The number of nodes that both have.
    pub nodes_in_both: u64,
    /// The number of nodes that only A has.
    pub only_in_a: u64,
    /// The number of nodes that only B has.
    pub only_in_b: u64,
    /// The sum of all nodes' absolute differences.
    pub l1_difference: f64,
    /// The greatest of those.
    pub largest_difference: f64,
    /// Spearman's coefficient over the nodes in both, where tied nodes share their mean position. There is
    /// none if either ranking gives all those nodes the same rank.
    pub rank_correlation: Option<f64>,
    /// How many of the highest ranked nodes were compared.
    pub top: u64,
    /// How many nodes are among those in both rankings.
    pub top_overlap: u64,
    /// The nodes whose rank differs most.
    pub movers: Vec<NodeChange>,
    /// The highest ranked nodes that only B has.
    pub new: Vec<NodeChange>,
    /// The highest ranked nodes that only A has.
    pub vanished: Vec<NodeChange>,
}

/// One node in A and in B.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct NodeChange {
    /// Its id.
    pub id: String,
    /// Its rank in A, or 0 if A lacks it.
    pub a: f64,
    /// Its rank in B, or 0 if B lacks it.
    pub b: f64,
    /// `b - a`.
    pub difference: f64,
    /// The difference as a percentage of `a`, unless that is 0.
    pub percent: Option<f64>,
    /// Its position in A, from 1.
    pub position_a: Option<u64>,
    /// Its position in B, from 1.
    pub position_b: Option<u64>,
    /// Which of the rankings have it.
    pub status: Presence,
    /// Its attributes, from the link file of B or else of A. An exported ranking gives none.
    pub attributes: Attributes,
}

/// Which of two rankings have a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Presence {
    /// Both.
    Kept,
    /// Only B.
    New,
    /// Only A.
    Vanished,
}

/// One row of the merge join, which borrows its text.
struct JoinedRow<'a> {
    id: Id<'a>,
    a: Placing,
    b: Placing,
    attributes: &'a JoinedAttributes,
}

impl JoinedRow<'_> {
    fn difference(&self) -> f64 {
        self.b.rank - self.a.rank
    }

    fn percent(&self) -> Option<f64> {
        let percent = 100.0 * (self.difference() / self.a.rank);
        percent.is_finite().then_some(percent)
    }

    fn presence(&self) -> Presence {
        match (self.a.position, self.b.position) {
            (None, _) => Presence::New,
            (_, None) => Presence::Vanished,
            _ => Presence::Kept,
        }
    }

    fn to_change(&self) -> NodeChange {
        NodeChange {
            id: self.id.to_string(),
            a: self.a.rank,
            b: self.b.rank,
            difference: self.difference(),
            percent: self.percent(),
            position_a: self.a.position,
            position_b: self.b.position,
            status: self.presence(),
            attributes: self.attributes.to_attributes(),
        }
    }
}

impl Compare {
    /// Compares the top 20, and lists 10 nodes of each kind.
    pub fn new() -> Self {
        Self::default()
    }

    /// Names the link file of a rank file that has no `L.bin` beside it. Call it once for each.
    pub fn links(mut self, links: impl Into<PathBuf>) -> Self {
        self.options.links.push(links.into());
        self
    }

    /// Chooses a seed set in each rank file that has several. Call it twice for a set of A and one of B.
    pub fn set(mut self, name: impl Into<String>) -> Self {
        self.options.set.push(name.into());
        self
    }

    /// Scales each ranking to add up to 1 first.
    pub fn normalize(mut self, normalize: bool) -> Self {
        self.options.normalize = normalize;
        self
    }

    /// Counts the overlap of this many highest ranked nodes.
    pub fn top(mut self, count: u64) -> Self {
        self.options.top = count;
        self
    }

    /// Lists this many nodes whose rank differs most, and as many new and vanished ones.
    pub fn movers(mut self, count: usize) -> Self {
        self.options.movers = count;
        self
    }

    /// Compares `a` with `b`.
    pub fn run(&self, a: impl AsRef<Path>, b: impl AsRef<Path>, resources: &Resources) -> Result<Comparison> {
        let context = Context::new(resources, None)?;
        self.run_in(
            &context,
            RankSource::Table(&a.as_ref().into()),
            RankSource::Table(&b.as_ref().into()),
            None,
        )
    }

    /// As [`run`](Self::run), and writes a row for every node to `output`, in the format of its extension.
    pub fn save(
        &self,
        a: impl AsRef<Path>,
        b: impl AsRef<Path>,
        output: impl AsRef<Path>,
        resources: &Resources,
    ) -> Result<Comparison> {
        let context = Context::new(resources, Some(output.as_ref()))?;
        let inputs = self.options.links.iter().map(PathBuf::as_path).chain([a.as_ref(), b.as_ref()]);
        let target = Target::file(&context, output.as_ref(), inputs)?;
        self.run_in(
            &context,
            RankSource::Table(&a.as_ref().into()),
            RankSource::Table(&b.as_ref().into()),
            Some(target),
        )
    }

    /// With a `target`, also writes a row for every node there.
    pub(crate) fn run_in(
        &self,
        context: &Context,
        a: RankSource<'_>,
        b: RankSource<'_>,
        target: Option<Target<'_>>,
    ) -> Result<Comparison> {
        if let Some(target) = &target {
            target.format(context, None)?;
        }
        let options = &self.options;
        if options.set.len() > 2 {
            return Err(
                Error::usage("--set is given more than twice").with_remedy("name one set for each ranking")
            );
        }
        let links_option = options.links_option.unwrap_or("--links");
        let mut a = Side::read(context, a, &options.links, links_option, options.set_of(0))?;
        let mut b = Side::read(context, b, &options.links, links_option, options.set_of(1))?;
        if !options.set.is_empty() && !a.is_seed_set && !b.is_seed_set {
            return Err(Error::usage("neither ranking has seed sets").with_remedy("leave out --set"));
        }
        self.point_out_differences(context, &a, &b);
        if options.normalize {
            a.normalize();
            b.normalize();
        }
        let attributes = JoinedAttributes::new(a.graph.as_ref(), b.graph.as_ref())?;
        let join = Join { context, options, a, b, attributes };
        match target {
            Some(target) => table::write(join, target),
            None => join.run(&mut |_| Ok(())),
        }
    }

    fn point_out_differences(&self, context: &Context, a: &Side, b: &Side) {
        if let Some(model_a) = &a.model
            && let Some(model_b) = &b.model
            && model_a != model_b
        {
            context.warn(format!("the two were ranked differently: A with {model_a}, and B with {model_b}"));
        }
        if !self.options.normalize && (a.sum / b.sum - 1.0).abs() > 1e-3 {
            context.note(format!(
                "the ranks add up to {:.6} and {:.6}; --normalize scales both to 1",
                a.sum, b.sum
            ));
        }
    }
}

impl CompareOptions {
    /// The set for A, which is side 0, or for B.
    fn set_of(&self, side: usize) -> Option<&str> {
        self.set.get(side).or(self.set.first()).map(String::as_str)
    }
}

/// The merge join of two sides that are sorted by id.
struct Join<'a> {
    context: &'a Context,
    options: &'a CompareOptions,
    a: Side,
    b: Side,
    attributes: JoinedAttributes,
}

impl Join<'_> {
    /// `each` sees every node of either ranking, in id order.
    fn run(mut self, each: &mut dyn FnMut(&JoinedRow<'_>) -> Result<()>) -> Result<Comparison> {
        self.context.stage("comparing", "", None);
        let top = self.options.top.min(self.a.nodes).min(self.b.nodes);
        let mut result = Comparison { top, ..Comparison::default() };
        let mut lists = Lists::new(self.context, self.options.movers, self.a.nodes + self.b.nodes);
        let mut correlation = RankCorrelation::new(self.context, self.context.memory() / 8)?;
        let mut id = Vec::new();
        while let Some(least) = self.a.next_id().into_iter().chain(self.b.next_id()).min() {
            least.clone_into(&mut id);
            self.attributes.move_to(&id)?;
            let row = JoinedRow {
                id: decoded_id(&id),
                a: self.a.take(&id)?,
                b: self.b.take(&id)?,
                attributes: &self.attributes,
            };
            match (row.a.position, row.b.position) {
                (None, _) => result.only_in_b += 1,
                (_, None) => result.only_in_a += 1,
                (Some(in_a), Some(in_b)) => {
                    result.nodes_in_both += 1;
                    result.top_overlap += u64::from(in_a.max(in_b) <= self.options.top);
                    correlation.push(row.a.rank, row.b.rank)?;
                }
            }
            result.l1_difference += row.difference().abs();
            result.largest_difference = result.largest_difference.max(row.difference().abs());
            lists.offer(&row, id.len() + self.attributes.encoded().len());
            each(&row)?;
        }
        lists.budget.finish()?;
        drop(self);
        result.rank_correlation = correlation.finish()?;
        result.movers = lists.movers.into_sorted();
        result.new = lists.new.into_sorted();
        result.vanished = lists.vanished.into_sorted();
        Ok(result)
    }
}

/// The three lists of a [`Comparison`]. Which rows will stay in them is not known until the end, so the
/// budget pays for each place in them at the size of the longest row.
struct Lists<'a> {
    movers: TopK<NodeChange>,
    new: TopK<NodeChange>,
    vanished: TopK<NodeChange>,
    /// The most rows that the lists can hold together.
    places: usize,
    longest_row: usize,
    budget: ListBudget<'a>,
}

impl<'a> Lists<'a> {
    fn new(context: &'a Context, length: usize, nodes: u64) -> Self {
        Self {
            movers: TopK::new(length),
            new: TopK::new(length),
            vanished: TopK::new(length),
            places: 3 * length.min(nodes as usize),
            longest_row: 0,
            budget: ListBudget::new(context, 10),
        }
    }

    fn offer(&mut self, row: &JoinedRow<'_>, text_bytes: usize) {
        let bytes = ListBudget::row_bytes::<NodeChange>(text_bytes);
        let growth = bytes.saturating_sub(self.longest_row);
        self.longest_row += growth;
        if !self.budget.admit(self.places.saturating_mul(growth)) {
            return;
        }
        let distance = row.difference().abs();
        if distance > 0.0 {
            self.movers.offer(distance, || row.to_change());
        }
        let one_sided = match row.presence() {
            Presence::New => &mut self.new,
            Presence::Vanished => &mut self.vanished,
            Presence::Kept => return,
        };
        one_sided.offer(distance, || row.to_change());
    }
}
