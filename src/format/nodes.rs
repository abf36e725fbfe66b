//! L's nodes in id order: key, slot, degrees, id and attributes.
//!
//! A *key* is a node's number in L, the link file, and rises with its id. A *slot* is a node's place in a rank
//! vector. Nodes of like degree form a *class*, whose slots lie together. A *leaf* is a checksummed block of a few
//! thousand links or nodes in L.

use serde::{Deserialize, Serialize};

use super::tree::{Leaves, Tree};
use super::tree_writer::LeafWriter;
use crate::error::Result;
use crate::model::id::Id;
use crate::model::spelling::IdSpelling;
use crate::storage::DiskFile;
use crate::storage::bytes::{Cursor, Put};

/// Counts and extremes over all nodes.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct NodeStats {
    pub nodes: u64,
    /// The nodes that are not terminal. They have the lowest slots.
    pub sources: u64,
    pub max_in_degree: u64,
    pub max_out_degree: u64,
    /// The number of nodes in each class.
    pub class_sizes: Vec<u64>,
    /// Whether long sums of weights were compensated.
    #[serde(default)]
    pub compensated_weights: bool,
}

impl NodeStats {
    /// Each class's first slot, and then the number of nodes.
    pub fn class_starts(&self) -> Vec<u64> {
        let ends = self.class_sizes.iter().scan(0u64, |end, &size| {
            *end = end.saturating_add(size);
            Some(*end)
        });
        std::iter::once(0).chain(ends).collect()
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct NodeRow {
    pub key: u64,
    pub class: u8,
    /// Its place within its class.
    pub ordinal: u64,
    /// It is worked out on reading, from the class and the ordinal.
    pub slot: u64,
    pub in_degree: u64,
    pub out_degree: u64,
    /// The sum of its links' weights; without weights, its out-degree.
    pub out_weight: f64,
    pub encoded_id: Vec<u8>,
    /// See [`encode_attributes`].
    pub attributes: Vec<u8>,
}

impl NodeRow {
    pub fn id(&self) -> Id<'_> {
        decoded_id(&self.encoded_id)
    }

    pub fn is_terminal(&self) -> bool {
        self.out_weight == 0.0
    }

    /// The part of its rank that goes along a link of this weight, before damping.
    pub fn probability(&self, weight: f64) -> f64 {
        if self.is_terminal() { 0.0 } else { weight / self.out_weight }
    }
}

/// Decodes an id that was checked when it was read.
pub(crate) fn decoded_id(encoded: &[u8]) -> Id<'_> {
    Id::decode(encoded).unwrap_or(Id::Text("\u{fffd}"))
}

/// Appends each value after its length. Empty values at the end are left out.
pub(crate) fn encode_attributes(values: &[&str], out: &mut Vec<u8>) {
    let kept = values.iter().rposition(|value| !value.is_empty()).map_or(0, |last| last + 1);
    values[..kept].iter().for_each(|value| out.put_counted(value.as_bytes()));
}

/// Decodes the first `count` values. Those that were left out are empty.
pub(crate) fn decode_attributes(encoded: &[u8], count: usize) -> impl Iterator<Item = &str> {
    let mut cursor = Cursor(encoded);
    (0..count).map(move |_| cursor.counted().and_then(|value| str::from_utf8(value).ok()).unwrap_or_default())
}

/// Which of the optional fields a graph's rows have.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct RowShape {
    pub text_ids: bool,
    pub weighted: bool,
    pub attributes: bool,
}

pub(crate) struct NodeWriter {
    leaves: LeafWriter,
    /// A leaf ends once it has this many bytes.
    leaf_bytes: usize,
    shape: RowShape,
    leaf: Vec<u8>,
    leaf_key: Vec<u8>,
    previous_key: u64,
    previous_id: Vec<u8>,
}

impl NodeWriter {
    pub fn new(leaves: LeafWriter, shape: RowShape) -> Self {
        Self {
            leaf_bytes: leaves.context().tuning().leaf_bytes,
            leaves,
            shape,
            leaf: Vec::new(),
            leaf_key: Vec::new(),
            previous_key: 0,
            previous_id: Vec::new(),
        }
    }

    pub fn push(&mut self, row: &NodeRow) -> Result<()> {
        if self.leaf.is_empty() {
            self.leaf_key = [&row.key.to_be_bytes()[..], &row.encoded_id].concat();
            self.previous_key = 0;
            self.previous_id.clear();
        }
        self.leaf.put_varint(row.key - self.previous_key);
        self.previous_key = row.key;
        self.leaf.push(row.class);
        self.leaf.put_varint(row.ordinal);
        self.leaf.put_varint(row.in_degree);
        self.leaf.put_varint(row.out_degree);
        if self.shape.weighted {
            self.leaf.put_f64(row.out_weight);
        }
        if self.shape.text_ids {
            self.leaf.put_after(&self.previous_id, &row.encoded_id);
            self.previous_id.clone_from(&row.encoded_id);
        }
        if self.shape.attributes {
            self.leaf.put_counted(&row.attributes);
        }
        if self.leaf.len() >= self.leaf_bytes { self.end_leaf() } else { Ok(()) }
    }

    pub fn end_leaf(&mut self) -> Result<()> {
        if self.leaf.is_empty() {
            return Ok(());
        }
        self.leaves.push(&self.leaf_key, |out| out.append(&mut self.leaf))
    }

    pub fn finish(mut self) -> Result<LeafWriter> {
        self.end_leaf()?;
        Ok(self.leaves)
    }
}

/// A node section, and what it takes to read it.
#[derive(Clone)]
pub(crate) struct NodeTable {
    file: DiskFile,
    tree: Tree,
    shape: RowShape,
    /// Each class's first slot, and then the number of nodes.
    class_starts: std::sync::Arc<[u64]>,
    /// An id that is looked up is first spelled as the ids here are.
    spelling: IdSpelling,
}

impl NodeTable {
    pub fn new(
        file: &DiskFile,
        tree: Tree,
        shape: RowShape,
        node_stats: &NodeStats,
        spelling: IdSpelling,
    ) -> Self {
        Self { file: file.clone(), tree, shape, class_starts: node_stats.class_starts().into(), spelling }
    }

    pub fn scan(&self) -> Result<NodeScan> {
        Ok(self.scan_of(self.tree.leaves(&self.file)?))
    }

    /// Cuts the table into parts of `leaves` leaves each, for threads to scan.
    pub fn parts(&self, leaves: usize) -> Result<Vec<Self>> {
        Ok(self
            .tree
            .parts(&self.file, leaves)?
            .into_iter()
            .map(|tree| Self { tree, ..self.clone() })
            .collect())
    }

    pub fn find_id(&self, id: Id<'_>) -> Result<Option<NodeRow>> {
        let id = self.spelling.apply(id, &mut String::new()).encoded();
        let mut scan = self.scan_of(self.tree.leaves_from(&self.file, |first| first.get(8..) <= Some(&id))?);
        Ok(scan.skip_while(|row| row.encoded_id < id)?.filter(|row| row.encoded_id == id).cloned())
    }

    /// A scan from a little before `key`.
    pub fn scan_near(&self, key: u64) -> Result<NodeScan> {
        let key = key.to_be_bytes();
        Ok(self.scan_of(self.tree.leaves_from(&self.file, |first| first.get(..8) <= Some(&key))?))
    }

    fn scan_of(&self, leaves: Leaves) -> NodeScan {
        NodeScan { table: self.clone(), leaves, row: NodeRow::default(), has_row: false }
    }
}

pub(crate) struct NodeScan {
    table: NodeTable,
    leaves: Leaves,
    row: NodeRow,
    has_row: bool,
}

impl NodeScan {
    #[inline]
    pub fn next(&mut self) -> Result<Option<&NodeRow>> {
        self.has_row = self
            .leaves
            .next_entry(|cursor, opens_leaf| decode_row(cursor, opens_leaf, &self.table, &mut self.row))?;
        Ok(self.current())
    }

    #[inline]
    pub fn current(&self) -> Option<&NodeRow> {
        self.has_row.then_some(&self.row)
    }

    /// Moves on while the current row `is_before` what is sought, and returns the row it stops at.
    #[inline]
    pub fn skip_while(&mut self, is_before: impl Fn(&NodeRow) -> bool) -> Result<Option<&NodeRow>> {
        while (!self.has_row || is_before(&self.row)) && self.next()?.is_some() {}
        Ok(self.current())
    }

    /// As [`seek_key`](Self::seek_key), but by way of the index if the node is far ahead.
    pub fn leap_to_key(&mut self, key: u64) -> Result<&NodeRow> {
        const NEAR_ROWS: usize = 2048;
        let mut rows = 0;
        while self.has_row && self.row.key < key && rows < NEAR_ROWS {
            self.next()?;
            rows += 1;
        }
        if !self.has_row || self.row.key < key {
            *self = self.table.scan_near(key)?;
        }
        self.seek_key(key)
    }

    /// Moves on to the node that a link names.
    #[inline]
    pub fn seek_key(&mut self, key: u64) -> Result<&NodeRow> {
        match self.skip_while(|row| row.key < key)? {
            Some(row) if row.key == key => Ok(&self.row),
            _ => Err(self.table.file.damaged("a link names a node that is not there")),
        }
    }
}

#[inline]
fn decode_row(cursor: &mut Cursor<'_>, opens_leaf: bool, table: &NodeTable, row: &mut NodeRow) -> Option<()> {
    row.key = cursor.varint()?.checked_add(if opens_leaf { 0 } else { row.key })?;
    row.class = cursor.byte()?;
    row.ordinal = cursor.varint()?;
    row.in_degree = cursor.varint()?;
    row.out_degree = cursor.varint()?;
    let [start, end] = *table.class_starts.get(usize::from(row.class)..)?.first_chunk()?;
    row.slot = start.checked_add(row.ordinal).filter(|&slot| slot < end)?;
    row.out_weight = if table.shape.weighted { cursor.f64()? } else { row.out_degree as f64 };
    if table.shape.text_ids {
        cursor.after(&mut row.encoded_id)?;
    } else {
        row.encoded_id.clear();
        Id::Number(row.key).encode(&mut row.encoded_id);
    }
    if table.shape.attributes {
        cursor.counted()?.clone_into(&mut row.attributes);
    }
    Some(())
}
