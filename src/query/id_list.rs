//! A user's list of ids, resolved to nodes. It may be of any length, so it is kept in a scratch file.
//!
//! A node's *key* is a number that sorts as its id does. A node's *slot* is its index in a rank vector. A
//! *frame* is a checksummed block of a file.

use super::graph::Graph;
use super::record_sorter::RecordSorter;
use crate::error::Result;
use crate::format::nodes::{NodeRow, decoded_id};
use crate::input::{self, Location, ValueFile};
use crate::storage::bytes::{Cursor, Put};
use crate::storage::{DiskFile, Extent, FrameReader, FrameWriter, IO_BUFFER};
use crate::text;

/// A look-up by id costs about as much as scanning this many nodes.
const ROWS_PER_LOOK_UP: u64 = 2000;

/// A node, as far as it is needed to find the links to it.
#[derive(Clone, Copy)]
pub(crate) struct NodeRef {
    pub key: u64,
    pub slot: u64,
    pub in_degree: u64,
}

impl NodeRef {
    pub fn of(node: &NodeRow) -> Self {
        Self { key: node.key, slot: node.slot, in_degree: node.in_degree }
    }
}

/// Distinct nodes in id order, with a frame for each.
pub(crate) struct IdList {
    file: DiskFile,
    frames: Extent,
}

impl IdList {
    /// Resolves the ids that a person `typed`, of which an unknown one is an error, and those in `table`,
    /// of which the unknown ones are counted in a warning.
    pub fn read(graph: &Graph, typed: &[String], table: Option<&Location>) -> Result<Self> {
        let context = graph.context();
        let mut sorter = RecordSorter::new(context, context.memory() / 4);
        for id in typed {
            sorter.push(&graph.row_or_suggestions(id)?.encoded_id)?;
        }
        let mut encoded = Vec::new();
        let spelling = graph.file().footer.id_spelling();
        let mut spelled = String::new();
        if let Some(table) = table {
            let is_node = |id: &str| graph.file().has_node(id);
            input::read_values_among(
                table,
                ValueFile::Ids,
                &is_node,
                context.memory_cap(),
                context,
                &mut |id, _, _| {
                    encoded.clear();
                    spelling.apply(id, &mut spelled).encode(&mut encoded);
                    sorter.push(&encoded)
                },
            )?;
        }
        let is_short = sorter.count().saturating_mul(ROWS_PER_LOOK_UP) < graph.node_count();
        let mut ids = sorter.finish()?;

        let file = DiskFile::scratch(context)?;
        let mut frames = FrameWriter::new(&file, 0);
        let node_table = graph.file().node_table();
        let mut nodes = node_table.scan()?;
        let mut distinct = 0;
        let mut unknown = 0;
        let mut first_unknown = None;
        while let Some(id) = ids.peek() {
            id.clone_into(&mut encoded);
            while ids.peek() == Some(&encoded) {
                ids.advance()?;
            }
            distinct += 1;
            let node = if is_short {
                node_table.find_id(decoded_id(&encoded))?.as_ref().map(NodeRef::of)
            } else {
                let next = nodes.skip_while(|node| node.encoded_id < encoded)?;
                next.filter(|node| node.encoded_id == encoded).map(NodeRef::of)
            };
            let Some(node) = node else {
                unknown += 1;
                first_unknown.get_or_insert_with(|| text::quoted(&decoded_id(&encoded).to_string()));
                continue;
            };
            frames.write_with(|out| {
                out.put_varint(node.key);
                out.put_varint(node.slot);
                out.put_varint(node.in_degree);
            })?;
        }
        frames.flush()?;
        match (table, first_unknown) {
            (Some(table), Some(example)) => {
                let unknown = text::count(unknown);
                let all = text::counted(distinct, "id");
                context.warn(format!("{table}: the graph lacks {unknown} of {all}, such as {example}"));
            }
            (Some(table), None) if distinct == 0 => context.warn(format!("{table}: there are no ids")),
            _ => {}
        }
        Ok(Self { frames: frames.extent_since(0), file })
    }

    pub(super) fn reader(&self) -> Result<IdListReader> {
        FrameReader::new(&self.file, self.frames, IO_BUFFER).map(IdListReader)
    }
}

pub(super) struct IdListReader(FrameReader);

impl IdListReader {
    pub fn next(&mut self) -> Result<Option<NodeRef>> {
        self.0.decode_next(|payload| {
            let mut cursor = Cursor(payload);
            Some(NodeRef { key: cursor.varint()?, slot: cursor.varint()?, in_degree: cursor.varint()? })
        })
    }
}
