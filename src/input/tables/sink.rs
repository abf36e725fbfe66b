//! Where links and nodes go. Each reading thread has a sink of its own, and fills batches for it.

use crate::error::Result;
use crate::input::reading::Origin;
use crate::model::id::Id;

/// A batch is small enough to stay in the processor's nearest caches.
const BATCH_LINKS: usize = 1024;
const BATCH_TEXT_BYTES: usize = 64 << 10;

/// Takes one thread's part of the links, in any order.
pub(crate) trait LinkSink: Send {
    /// Unweighted links with plain integer ids and no attributes.
    fn numbered_links(&mut self, links: &[[u64; 2]], mirrored: bool) -> Result<()>;

    /// Links with no attributes.
    fn links(&mut self, batch: &LinkBatch) -> Result<()> {
        batch.iter().try_for_each(|link| self.link(&link))
    }

    fn link(&mut self, link: &LinkRow<'_>) -> Result<()>;

    /// A node that exists even if no link names it. The label may be empty.
    fn node(&mut self, id: Id<'_>, label: &str) -> Result<()>;

    /// A record with a list of links, as the row of its node. This is called only if there is no node table
    /// and an option asks for the nodes' fields. Otherwise a record with no links goes to [`Self::node`].
    fn node_record(&mut self, record: &NodeRecord<'_>) -> Result<()> {
        self.node(record.id, "")
    }
}

/// Sampling and updating go through this, so that the reader is not compiled again for each type of sink.
impl LinkSink for &mut dyn LinkSink {
    fn numbered_links(&mut self, links: &[[u64; 2]], mirrored: bool) -> Result<()> {
        (**self).numbered_links(links, mirrored)
    }

    fn links(&mut self, batch: &LinkBatch) -> Result<()> {
        (**self).links(batch)
    }

    fn link(&mut self, link: &LinkRow<'_>) -> Result<()> {
        (**self).link(link)
    }

    fn node(&mut self, id: Id<'_>, label: &str) -> Result<()> {
        (**self).node(id, label)
    }

    fn node_record(&mut self, record: &NodeRecord<'_>) -> Result<()> {
        (**self).node_record(record)
    }
}

/// Takes one thread's part of the rows of a node table, in any order.
pub(crate) trait NodeSink: Send {
    fn node_record(&mut self, record: &NodeRecord<'_>) -> Result<()>;
}

/// One link as its file gave it.
pub(crate) struct LinkRow<'a> {
    pub source: Id<'a>,
    pub target: Id<'a>,
    /// 1 unless the input is weighted.
    pub weight: f64,
    /// The file says that the link goes both ways. The sink does the mirroring.
    pub mirrored: bool,
    pub attributes: &'a [&'a str],
    /// It orders the attributes of a repeated link, so a link with no attributes need not keep it.
    pub origin: Origin,
}

/// The row of one node.
pub(crate) struct NodeRecord<'a> {
    pub id: Id<'a>,
    /// In the order of the names in the table's `AttributeSchema`.
    pub attributes: &'a [&'a str],
    pub origin: Origin,
    /// The cell of `--id-from`, which may be empty. `None` without that option.
    pub new_id: Option<&'a str>,
    /// Whether the row passes `--node-where`.
    pub passes: bool,
}

/// Links with no attributes, and the text of their ids.
#[derive(Default)]
pub(crate) struct LinkBatch {
    links: Vec<BatchedLink>,
    text: String,
}

struct BatchedLink {
    source: BatchedId,
    target: BatchedId,
    weight: f64,
    mirrored: bool,
}

#[derive(Clone, Copy)]
enum BatchedId {
    Number(u64),
    /// A range of the batch's text.
    Text {
        start: u32,
        end: u32,
    },
}

impl LinkBatch {
    pub fn iter(&self) -> impl Iterator<Item = LinkRow<'_>> {
        self.links.iter().map(|link| LinkRow {
            source: self.id(link.source),
            target: self.id(link.target),
            weight: link.weight,
            mirrored: link.mirrored,
            attributes: &[],
            origin: Origin::default(),
        })
    }

    #[inline]
    fn id(&self, id: BatchedId) -> Id<'_> {
        match id {
            BatchedId::Number(number) => Id::Number(number),
            BatchedId::Text { start, end } => Id::Text(&self.text[start as usize..end as usize]),
        }
    }

    #[inline]
    fn push(&mut self, link: &LinkRow<'_>) {
        let source = self.store(link.source);
        let target = self.store(link.target);
        self.links.push(BatchedLink { source, target, weight: link.weight, mirrored: link.mirrored });
    }

    #[inline]
    fn store(&mut self, id: Id<'_>) -> BatchedId {
        match id {
            Id::Number(number) => BatchedId::Number(number),
            Id::Text(text) => {
                let start = self.text.len() as u32;
                self.text.push_str(text);
                BatchedId::Text { start, end: self.text.len() as u32 }
            }
        }
    }
}

/// Gathers single links into the cheapest kind of batch that holds them.
pub(super) struct Batcher {
    is_weighted: bool,
    /// Links between integer ids: those that are not mirrored, and those that are.
    numbered: [Vec<[u64; 2]>; 2],
    others: LinkBatch,
}

impl Batcher {
    pub fn new(is_weighted: bool) -> Self {
        Self { is_weighted, numbered: Default::default(), others: LinkBatch::default() }
    }

    #[inline]
    pub fn push(&mut self, link: &LinkRow<'_>, sink: &mut dyn LinkSink) -> Result<()> {
        if !link.attributes.is_empty() {
            return sink.link(link);
        }
        let is_full = match (link.source, link.target) {
            (Id::Number(source), Id::Number(target)) if !self.is_weighted => {
                let batch = &mut self.numbered[usize::from(link.mirrored)];
                batch.push([source, target]);
                batch.len() == BATCH_LINKS
            }
            _ => {
                self.others.push(link);
                self.others.links.len() == BATCH_LINKS || self.others.text.len() >= BATCH_TEXT_BYTES
            }
        };
        if is_full { self.flush(sink) } else { Ok(()) }
    }

    pub fn flush(&mut self, sink: &mut dyn LinkSink) -> Result<()> {
        for (batch, mirrored) in self.numbered.iter_mut().zip([false, true]) {
            if !batch.is_empty() {
                sink.numbered_links(batch, mirrored)?;
                batch.clear();
            }
        }
        if !self.others.links.is_empty() {
            sink.links(&self.others)?;
            self.others.links.clear();
            self.others.text.clear();
        }
        Ok(())
    }
}
