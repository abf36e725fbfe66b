//! L's link attributes, in the order of the links. Passes never read them.
//!
//! An entry is keyed by its link's two encoded ids, since keys are not yet known when it is sorted.
//!
//! A *key* is a node's number in L, the link file, and rises with its id. A *leaf* is a checksummed block of a few
//! thousand links or nodes in L.

use super::tree::{Leaves, Tree};
use super::tree_writer::IndexWriter;
use crate::error::Result;
use crate::storage::bytes::Put;
use crate::storage::{DiskFile, FrameWriter};

pub(crate) struct AttributeWriter<'a> {
    frames: &'a mut FrameWriter,
    tree: IndexWriter,
    leaf: Vec<u8>,
    first_ids: Vec<u8>,
    previous_ids: Vec<u8>,
}

impl<'a> AttributeWriter<'a> {
    pub fn new(frames: &'a mut FrameWriter) -> Self {
        Self {
            tree: IndexWriter::new(frames.file().context(), frames.position()),
            frames,
            leaf: Vec::new(),
            first_ids: Vec::new(),
            previous_ids: Vec::new(),
        }
    }

    pub fn previous_ids(&self) -> &[u8] {
        &self.previous_ids
    }

    pub fn push(&mut self, ids: &[u8], attributes: &[u8]) -> Result<()> {
        if self.leaf.is_empty() {
            ids.clone_into(&mut self.first_ids);
            self.previous_ids.clear();
        }
        self.leaf.put_after(&self.previous_ids, ids);
        self.leaf.put_counted(attributes);
        ids.clone_into(&mut self.previous_ids);
        if self.leaf.len() >= self.tree.frame_bytes { self.end_leaf() } else { Ok(()) }
    }

    fn end_leaf(&mut self) -> Result<()> {
        if self.leaf.is_empty() {
            return Ok(());
        }
        self.tree.push_leaf(self.frames, &self.first_ids, |out| out.append(&mut self.leaf))
    }

    pub fn finish(mut self) -> Result<Tree> {
        self.end_leaf()?;
        self.tree.finish(self.frames)
    }
}

pub(crate) struct AttributeScan {
    leaves: Leaves,
    ids: Vec<u8>,
    attributes: Vec<u8>,
    /// Whether the current entry has yet to be [taken](Self::take).
    is_unused: bool,
}

impl AttributeScan {
    /// A scan from a little before the link whose encoded ids start with `ids`.
    pub fn near(file: &DiskFile, tree: Tree, ids: &[u8]) -> Result<Self> {
        let leaves = tree.leaves_from(file, |first| first < ids)?;
        Ok(Self { leaves, ids: Vec::new(), attributes: Vec::new(), is_unused: false })
    }

    /// The next entry's two encoded ids, and its attributes.
    pub fn next(&mut self) -> Result<Option<(&[u8], &[u8])>> {
        let has_entry = self.leaves.next_entry(|cursor, _| {
            cursor.after(&mut self.ids)?;
            cursor.counted()?.clone_into(&mut self.attributes);
            Some(())
        })?;
        Ok(has_entry.then_some((&self.ids, &self.attributes)))
    }

    /// The attributes of the next link with these encoded ids. Links must be looked up in order.
    pub fn take(&mut self, ids: &[u8]) -> Result<&[u8]> {
        while !self.is_unused || &self.ids[..] < ids {
            self.is_unused = self.next()?.is_some();
            if !self.is_unused {
                return Ok(&[]);
            }
        }
        self.is_unused = self.ids != ids;
        Ok(if self.is_unused { &[] } else { &self.attributes })
    }
}
