//! How `--ignore-case` and `--fold` spell an id.
//!
//! A graph that was built with them has only such spellings. Every id that a user names afterwards, as a seed or
//! in a question, is spelled in the same way first. Spelling an id twice changes nothing more.

use super::Fold;
use super::id::Id;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct IdSpelling {
    pub ignores_case: bool,
    pub fold: Option<Fold>,
}

impl IdSpelling {
    /// Returns the id as the graph has it, which may lie in `buffer`.
    pub fn apply<'a>(self, id: Id<'a>, buffer: &'a mut String) -> Id<'a> {
        let Id::Text(text) = id else { return id };
        if !self.ignores_case && self.fold.is_none() {
            return id;
        }
        text.clone_into(buffer);
        self.rewrite(buffer);
        // Lower case can make an id too long, and then no node has it in either spelling.
        Id::parse(buffer).unwrap_or(id)
    }

    #[inline]
    pub fn rewrite(self, id: &mut String) {
        if self.ignores_case && id.is_ascii() {
            id.make_ascii_lowercase();
        } else if self.ignores_case {
            *id = id.to_lowercase();
        }
        if let Some(site) = self.fold.and_then(|fold| fold.apply(id)) {
            *id = site;
        }
    }
}
