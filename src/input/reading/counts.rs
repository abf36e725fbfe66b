//! Counts the rows that are dropped or reinterpreted, and reports each kind once for all files.

use std::borrow::Cow;
use std::sync::Arc;

use super::Origin;
use crate::storage::Context;
use crate::text::counted;

const BAD_LINES_SHOWN: usize = 5;

/// Something that can happen to many rows. Declare each as a `static`, beside the code that counts it.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub(in crate::input) struct Notice {
    is_warning: bool,
    noun: Cow<'static, str>,
    /// `{count}` stands for the number with its noun, and `{at}` for the place of the first.
    text: Cow<'static, str>,
}

impl Notice {
    pub const fn note(noun: &'static str, text: &'static str) -> Self {
        Self { is_warning: false, noun: Cow::Borrowed(noun), text: Cow::Borrowed(text) }
    }

    pub const fn warning(noun: &'static str, text: &'static str) -> Self {
        Self { is_warning: true, noun: Cow::Borrowed(noun), text: Cow::Borrowed(text) }
    }
}

#[derive(serde::Serialize, serde::Deserialize)]
struct Counted {
    notice: Notice,
    rows: u64,
    first: Origin,
    file: Arc<str>,
}

#[derive(Default, serde::Serialize, serde::Deserialize)]
pub(in crate::input) struct Counts {
    notices: Vec<Counted>,
    bad_lines: u64,
    /// The earliest, each with its message.
    first_bad: Vec<(Origin, String)>,
}

impl Counts {
    pub fn add(&mut self, notice: &Notice, rows: u64, origin: Origin, file: &Arc<str>) {
        // A notice that is counted row by row is known by its address, without a look at its text.
        let is_same = |known: &&mut Counted| {
            std::ptr::eq(&*known.notice.text, &*notice.text) || known.notice.text == notice.text
        };
        let Some(known) = self.notices.iter_mut().find(is_same) else {
            return self.notices.push(Counted {
                notice: notice.clone(),
                rows,
                first: origin,
                file: file.clone(),
            });
        };
        known.rows += rows;
        if origin < known.first {
            known.first = origin;
            known.file = file.clone();
        }
    }

    pub fn add_bad_line(&mut self, origin: Origin, message: impl FnOnce() -> String) {
        self.bad_lines += 1;
        self.keep_if_early(origin, message);
    }

    fn keep_if_early(&mut self, origin: Origin, message: impl FnOnce() -> String) {
        let position = self.first_bad.partition_point(|(kept, _)| *kept <= origin);
        if position < BAD_LINES_SHOWN {
            self.first_bad.insert(position, (origin, message()));
            self.first_bad.truncate(BAD_LINES_SHOWN);
        }
    }

    pub fn merge(&mut self, other: Self) {
        other.notices.iter().for_each(|its| self.add(&its.notice, its.rows, its.first, &its.file));
        self.bad_lines += other.bad_lines;
        other.first_bad.into_iter().for_each(|(origin, message)| self.keep_if_early(origin, || message));
    }

    /// The totals, in the order in which the causes first occurred.
    pub fn tallies(&mut self) -> Vec<Tally> {
        self.notices.sort_by_key(|known| (known.first, known.notice.text.clone()));
        let mut tallies: Vec<_> = self.notices.iter().map(Counted::tally).collect();
        if self.bad_lines > 0 {
            let what = format!("skipped {}", counted(self.bad_lines, "bad line"));
            tallies.push(Tally::new(what, self.bad_lines, "line"));
        }
        tallies
    }

    pub fn report(mut self, context: &Context) {
        for (index, tally) in self.tallies().into_iter().enumerate() {
            let is_warning = self.notices.get(index).is_none_or(|known| known.notice.is_warning);
            if is_warning { context.warn(tally.what) } else { context.note(tally.what) }
        }
        self.first_bad.into_iter().for_each(|(_, message)| context.warn(message));
    }
}

/// The total of the rows, lines or items that were left out or changed for one cause.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Tally {
    /// What happened and why, as the user is told.
    pub what: String,
    pub count: u64,
    /// What is counted, such as "row".
    pub unit: String,
    /// Where the first of them stood, if that is known.
    pub file: Option<String>,
    pub line: Option<u64>,
}

impl Tally {
    /// A total with no known place.
    pub fn new(what: impl Into<String>, count: u64, unit: &str) -> Self {
        Self { what: what.into(), count, unit: unit.into(), file: None, line: None }
    }
}

impl Counted {
    fn tally(&self) -> Tally {
        let Self { notice, rows, first, file } = self;
        let at = format!("({}at {file}:{})", if *rows > 1 { "the first " } else { "" }, first.line);
        Tally {
            what: notice.text.replace("{count}", &counted(*rows, &notice.noun)).replace("{at}", &at),
            count: *rows,
            unit: notice.noun.to_string(),
            file: Some(file.to_string()),
            line: Some(first.line),
        }
    }
}
