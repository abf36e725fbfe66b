//! One thread's sink, with the batch of numbered links and the counts that go with it.

use super::plain::PlainLines;
use super::tally::Tally;
use super::{LinkRow, LinkSink};
use crate::error::Result;
use crate::id::Id;

const BATCH_LINKS: usize = 2048;

pub(super) struct Outlet<'s> {
    pub links: Batcher<'s>,
    pub tally: Tally,
}

/// Sends numbered links to the sink in batches, and all else at once.
pub(super) struct Batcher<'s> {
    sink: &'s mut dyn LinkSink,
    /// Whether links have no weights and no attributes, so that numbered ones can be batched.
    links_are_bare: bool,
    batch: Vec<[u64; 2]>,
    batch_is_mirrored: bool,
}

impl<'s> Batcher<'s> {
    pub fn new(sink: &'s mut dyn LinkSink, links_are_bare: bool) -> Self {
        let batch = Vec::with_capacity(BATCH_LINKS);
        Self { sink, links_are_bare, batch, batch_is_mirrored: false }
    }

    pub fn link(&mut self, link: &LinkRow<'_>) -> Result<()> {
        match (link.source, link.target) {
            (Id::Number(source), Id::Number(target)) if self.links_are_bare => {
                self.numbered_link([source, target], link.mirrored)
            }
            _ => self.sink.link(link),
        }
    }

    pub fn numbered_link(&mut self, link: [u64; 2], mirrored: bool) -> Result<()> {
        self.make_room(mirrored)?;
        self.batch.push(link);
        Ok(())
    }

    /// Takes the plain lines that open `bytes`, and returns their bytes and their number.
    pub fn plain_lines(&mut self, plain: &PlainLines, bytes: &[u8], mirrored: bool) -> Result<(usize, u64)> {
        let (mut length, mut lines) = (0, 0);
        loop {
            self.make_room(mirrored)?;
            let before = self.batch.len();
            length += plain.parse(&bytes[length..], &mut self.batch, BATCH_LINKS);
            lines += (self.batch.len() - before) as u64;
            if self.batch.len() < BATCH_LINKS {
                return Ok((length, lines));
            }
        }
    }

    pub fn node(&mut self, id: Id<'_>) -> Result<()> {
        self.sink.node(id)
    }

    pub fn flush(&mut self) -> Result<()> {
        if !self.batch.is_empty() {
            self.sink.numbered_links(&self.batch, self.batch_is_mirrored)?;
            self.batch.clear();
        }
        Ok(())
    }

    fn make_room(&mut self, mirrored: bool) -> Result<()> {
        if self.batch.len() == BATCH_LINKS || self.batch_is_mirrored != mirrored {
            self.flush()?;
            self.batch_is_mirrored = mirrored;
        }
        Ok(())
    }
}
