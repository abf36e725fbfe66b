//! One of the two rankings of a comparison, read from any source and sorted by id.

use std::path::PathBuf;

use crate::error::{Error, Result};
use crate::format::nodes::decoded_id;
use crate::input::{self, Location, ValueFile};
use crate::model::id::Id;
use crate::model::top_k::{descending_key, score_of_key};
use crate::query::{Graph, Ranking, Rankings};
use crate::sort::{SortedStrings, StringSorter};
use crate::storage::Context;
use crate::storage::bytes::Cursor;
use crate::text;

/// Where a ranking comes from.
#[derive(Clone, Copy)]
pub(crate) enum RankSource<'a> {
    /// A table of ids and ranks, a rank file or a work folder.
    Table(&'a Location),
    Open(&'a Ranking),
}

/// A node in one ranking. A ranking that lacks the node gives it the rank 0, and no position.
#[derive(Clone, Copy, Default)]
pub(super) struct Placing {
    pub rank: f64,
    pub position: Option<u64>,
}

pub(super) struct Side {
    /// The source's name, as it may be shown.
    name: String,
    /// Records of an encoded id, its line in the source, its rank's descending key and its position.
    rows: SortedStrings,
    /// What each rank is divided by.
    divisor: f64,
    pub sum: f64,
    pub nodes: u64,
    /// The graph and the model in words, which only a rank file has.
    pub graph: Option<Graph>,
    pub model: Option<String>,
    pub is_seed_set: bool,
}

/// Takes an id with its rank and its line.
type EachRank<'e> = dyn FnMut(Id<'_>, f64, u64) -> Result<()> + 'e;

/// A record of [`Side::rows`].
struct Row<'a> {
    id: &'a [u8],
    line: u64,
    rank: f64,
    position: u64,
}

impl Side {
    /// `links` are candidates for the link file of a rank file, and `links_option` is how a user names them.
    /// `set` applies if that file has seed sets.
    pub fn read(
        context: &Context,
        source: RankSource<'_>,
        links: &[PathBuf],
        links_option: &str,
        set: Option<&str>,
    ) -> Result<Self> {
        let table = match source {
            RankSource::Open(ranking) => return Self::of_ranking(context, ranking),
            RankSource::Table(table) => table,
        };
        let Some(rankings) = Rankings::locate(context, table, links, links_option)? else {
            return Self::sort(context, table, &|each| {
                input::read_values(table, ValueFile::Ranking, context.memory_cap(), context, each)
            });
        };
        let ranking = rankings.choose(if rankings.has_sets() { set } else { None })?;
        ranking.warn_if_unfinished();
        Self::of_ranking(context, &ranking)
    }

    fn of_ranking(context: &Context, ranking: &Ranking) -> Result<Self> {
        let mut side = Self::sort(context, &ranking.path().into(), &|each| {
            context.stage("reading ranks", "", None);
            let mut ranks = ranking.reader()?;
            let mut nodes = ranking.graph().node_scan()?;
            while let Some(node) = nodes.next()? {
                each(node.id(), ranks.rank(node)?, 0)?;
            }
            Ok(())
        })?;
        side.graph = Some(ranking.graph().share());
        side.model = Some(ranking.file().footer.model.described());
        side.is_seed_set = ranking.set_name().is_some();
        Ok(side)
    }

    /// `read` passes on every row of the source.
    fn sort(
        context: &Context,
        source: &Location,
        read: &dyn Fn(&mut EachRank<'_>) -> Result<()>,
    ) -> Result<Self> {
        let memory = context.memory() / 5;
        let mut by_rank = StringSorter::new(context, memory)?;
        let mut record = Vec::new();
        let mut sum = 0.0;
        read(&mut |id, rank, line| {
            sum += rank;
            record.clear();
            record.extend(descending_key(rank).to_be_bytes());
            id.encode(&mut record);
            record.extend(line.to_be_bytes());
            by_rank.push(&record)
        })?;
        let mut by_rank = by_rank.finish(memory)?;
        let mut by_id = StringSorter::new(context, memory)?;
        let mut nodes = 0u64;
        by_rank.for_each(|row| {
            let (rank_key, id_and_line) = row.split_at(size_of::<u64>());
            nodes += 1;
            id_and_line.clone_into(&mut record);
            record.extend(rank_key);
            record.extend(nodes.to_be_bytes());
            by_id.push(&record)
        })?;
        drop(by_rank);
        let name = source.to_string();
        if nodes == 0 {
            return Err(
                Error::input(name, "no ranks").with_remedy("name a file with an id and a rank on each line")
            );
        }
        let rows = by_id.finish(memory)?;
        Ok(Self { name, rows, divisor: 1.0, sum, nodes, graph: None, model: None, is_seed_set: false })
    }

    /// Scales the ranks to add up to 1.
    pub fn normalize(&mut self) {
        if self.sum > 0.0 {
            self.divisor = self.sum;
        }
    }

    /// The least encoded id that has not been taken.
    pub fn next_id(&self) -> Option<&[u8]> {
        self.peek().map(|row| row.id)
    }

    /// Takes the row of this id, if it is next.
    pub fn take(&mut self, id: &[u8]) -> Result<Placing> {
        let Some(row) = self.peek().filter(|row| row.id == id) else { return Ok(Placing::default()) };
        let placing = Placing { rank: row.rank / self.divisor, position: Some(row.position) };
        self.rows.advance()?;
        if let Some(repeat) = self.peek().filter(|row| row.id == id) {
            let id = text::quoted(&decoded_id(id).to_string());
            return Err(Error::input(&self.name, format_args!("{id} has a rank already"))
                .with_line(repeat.line)
                .with_remedy("remove one of its rows"));
        }
        Ok(placing)
    }

    fn peek(&self) -> Option<Row<'_>> {
        let (id, rest) = Id::split(self.rows.peek()?)?;
        let mut cursor = Cursor(rest);
        let line = cursor.sortable_u64()?;
        let rank = score_of_key(cursor.sortable_u64()?);
        let position = cursor.sortable_u64()?;
        Some(Row { id, line, rank, position })
    }
}
