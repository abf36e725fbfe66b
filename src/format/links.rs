//! L's links, sorted by source and then target, as keys.
//!
//! A *key* is a node's number in L, the link file, and rises with its id. A *leaf* is a checksummed block of a few
//! thousand links or nodes in L.

use super::tree::{Leaves, Tree};
use super::tree_writer::LeafWriter;
use super::weights::{self, WeightForm};
use crate::error::Result;
use crate::storage::bytes::{Cursor, Put};
use crate::storage::{Context, DiskFile, packing};

const MAX_BLOCK_LINKS: usize = 1 << 12;

/// One leaf's links. A hub's links go on over many blocks.
#[derive(Default)]
pub(crate) struct LinkBlock {
    pub sources: Vec<u64>,
    /// How many links each source has here.
    pub counts: Vec<u64>,
    pub targets: Vec<u64>,
    /// Empty in a graph without weights.
    pub weights: Vec<f64>,
    /// Each source's first target, as its distance from the source. Only the encoding uses this.
    pub firsts: Vec<u64>,
}

impl LinkBlock {
    /// Each source with the range of its links.
    pub fn by_source(&self) -> impl Iterator<Item = (u64, std::ops::Range<usize>)> {
        let mut end = 0;
        self.sources.iter().zip(&self.counts).map(move |(&source, &count)| {
            end += count as usize;
            (source, end - count as usize..end)
        })
    }

    /// Takes in sorted links: at least one, and no more than a leaf holds. Whether a source is new cannot
    /// be predicted, so the loop does not branch on it.
    #[inline]
    pub fn fill(&mut self, links: impl ExactSizeIterator<Item = (u64, u64, f64)> + Clone, weighted: bool) {
        self.targets.extend(links.clone().map(|(_, target, _)| target));
        if weighted {
            self.weights.extend(links.clone().map(|(.., weight)| weight));
        }
        self.sources.resize(links.len(), 0);
        self.counts.resize(links.len(), 0);
        let mut last = 0;
        let mut previous = links.clone().next().map_or(0, |(source, ..)| source);
        let sources = &mut self.sources[..];
        let ends = &mut self.counts[..links.len()];
        for (end, (source, ..)) in (1..).zip(links) {
            last += usize::from(source != previous);
            previous = source;
            sources[last] = source;
            ends[last] = end;
        }
        self.sources.truncate(last + 1);
        self.counts.truncate(last + 1);
        packing::take_gaps(&mut self.counts, 0);
    }

    /// Appends the block's bytes and empties it.
    fn encode(&mut self, out: &mut Vec<u8>) {
        let mut start = 0;
        for (&source, &count) in self.sources.iter().zip(&self.counts) {
            let targets = &mut self.targets[start..start + count as usize];
            let first = targets[0];
            let distance = targets[0].wrapping_sub(source) as i64;
            self.firsts.push((distance << 1 ^ distance >> 63) as u64);
            packing::take_gaps(targets, first);
            start += count as usize;
        }
        let first_source = self.sources[0];
        packing::take_gaps(&mut self.sources, first_source);
        out.put_varint(self.sources.len() as u64);
        out.put_varint(self.targets.len() as u64);
        out.put_varint(first_source);
        for column in [&mut self.sources, &mut self.counts, &mut self.firsts, &mut self.targets] {
            packing::pack(column, out);
            column.clear();
        }
        weights::encode(&self.weights, out);
        self.weights.clear();
    }

    fn decode(&mut self, cursor: &mut Cursor<'_>, form: WeightForm) -> Option<()> {
        let sources = cursor.count(MAX_BLOCK_LINKS)?;
        let links = cursor.count(MAX_BLOCK_LINKS)?;
        let first_source = cursor.varint()?;
        let columns = [&mut self.sources, &mut self.counts, &mut self.firsts, &mut self.targets];
        for (column, length) in columns.into_iter().zip([sources, sources, sources, links]) {
            column.resize(length, 0);
            packing::unpack(cursor, column)?;
        }
        packing::sum_gaps(&mut self.sources, first_source);

        // One running sum over all the gaps; then each source's targets are shifted to start at its first.
        packing::sum_gaps(&mut self.targets, 0);
        let mut rest = &mut self.targets[..];
        for ((&source, &count), &zigzag) in self.sources.iter().zip(&self.counts).zip(&self.firsts) {
            let targets = rest.split_off_mut(..usize::try_from(count).ok()?)?;
            let first = source.wrapping_add(zigzag >> 1 ^ (zigzag & 1).wrapping_neg());
            let shift = first.wrapping_sub(*targets.first()?);
            targets.iter_mut().for_each(|target| *target = target.wrapping_add(shift));
        }
        form.read(cursor, links, &mut self.weights)?;
        (rest.is_empty() && links > 0).then_some(())
    }
}

fn leaf_key(source: u64, target: u64) -> [u8; 16] {
    (u128::from(source) << 64 | u128::from(target)).to_be_bytes()
}

/// The number of links in a full leaf.
pub(crate) fn leaf_links(context: &Context) -> usize {
    (context.tuning().leaf_bytes / 4).clamp(1, MAX_BLOCK_LINKS)
}

/// Leaves that wait for their turn to be written.
#[derive(Default)]
pub(crate) struct EncodedLeaves {
    bytes: Vec<u8>,
    /// Each one's key and length.
    leaves: Vec<([u8; 16], usize)>,
}

impl EncodedLeaves {
    /// Encodes `block` as a leaf, and empties it.
    pub fn push(&mut self, block: &mut LinkBlock) {
        let key = leaf_key(block.sources[0], block.targets[0]);
        let start = self.bytes.len();
        block.encode(&mut self.bytes);
        self.leaves.push((key, self.bytes.len() - start));
    }

    /// Writes the leaves, and empties this list.
    pub fn write_to(&mut self, writer: &mut LeafWriter) -> Result<()> {
        let mut bytes = &self.bytes[..];
        for (key, length) in self.leaves.drain(..) {
            let leaf = bytes.split_off(..length).unwrap_or_default();
            writer.push(&key, |out| out.extend_from_slice(leaf))?;
        }
        self.bytes.clear();
        Ok(())
    }
}

/// Reads L's links a block at a time.
pub(crate) struct LinkBlocks {
    leaves: Leaves,
    form: WeightForm,
}

impl LinkBlocks {
    pub fn new(file: &DiskFile, tree: Tree, form: WeightForm) -> Result<Self> {
        Ok(Self { leaves: tree.leaves(file)?, form })
    }

    /// Replaces `block` by the next; false at the end.
    pub fn next(&mut self, block: &mut LinkBlock) -> Result<bool> {
        self.leaves.next_entry(|cursor, _| block.decode(cursor, self.form))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct KeyedLink {
    pub source: u64,
    pub target: u64,
    /// 1 in a graph without weights.
    pub weight: f64,
}

/// Reads L's links one at a time.
pub(crate) struct LinkScan {
    blocks: LinkBlocks,
    block: LinkBlock,
    /// The places in the block of the next link, of its source, and of the end of that source's links.
    link: usize,
    source: usize,
    source_end: usize,
}

impl LinkScan {
    pub fn new(blocks: LinkBlocks) -> Self {
        Self { blocks, block: LinkBlock::default(), link: 0, source: 0, source_end: 0 }
    }

    /// A scan from the first link that is not before `(source, target)`.
    pub fn from(file: &DiskFile, tree: Tree, form: WeightForm, source: u64, target: u64) -> Result<Self> {
        let key = leaf_key(source, target);
        let mut scan =
            Self::new(LinkBlocks { leaves: tree.leaves_from(file, |first| first < &key[..])?, form });
        while scan.next_if(|link| (link.source, link.target) < (source, target))?.is_some() {}
        Ok(scan)
    }

    /// Takes the next link, if there is one and it is `wanted`.
    #[inline]
    pub fn next_if(&mut self, wanted: impl FnOnce(&KeyedLink) -> bool) -> Result<Option<KeyedLink>> {
        if self.link == self.block.targets.len() {
            if !self.blocks.next(&mut self.block)? {
                return Ok(None);
            }
            self.link = 0;
            self.source = 0;
            self.source_end = self.block.counts[0] as usize;
        } else if self.link == self.source_end {
            self.source += 1;
            self.source_end += self.block.counts[self.source] as usize;
        }
        let weight = self.block.weights.get(self.link).copied().unwrap_or(1.0);
        let link = KeyedLink {
            source: self.block.sources[self.source],
            target: self.block.targets[self.link],
            weight,
        };
        let link = Some(link).filter(wanted);
        self.link += usize::from(link.is_some());
        Ok(link)
    }

    #[inline]
    pub fn next(&mut self) -> Result<Option<KeyedLink>> {
        self.next_if(|_| true)
    }
}
