//! Step 2: telling what a file, a column's name or a value is.
//!
//! Each format looks at a file's [`Opening`] and offers [`Evidence`]. The strongest wins, and its
//! reason can be printed. Formats that we know and do not read compete in the same way.

mod column_names;
mod link_names;
mod opening;
mod unsupported;
mod values;

pub(super) use column_names::{
    Role, is_column_word, is_index_name, is_measure_name, is_relation_name, is_same_name, is_time_name,
    with_role, words,
};
pub(super) use link_names::{Certainty, NamedEnds, end_named, has_everyday_pair, named_ends, plain_end};
pub(super) use opening::Opening;
pub(super) use unsupported::own_file;
pub(super) use values::{ValueKind, is_digits, is_edge_data, is_integer, is_missing, is_number};

use crate::text::{INDENTED_LINE, printable, shortened};

/// How many rows a refusal shows.
const ROWS_SHOWN: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Strength {
    /// The lines have the format's shape, but a table could have it too.
    Shape,
    /// The file's extension says so, and its content does not speak against it.
    Name,
    /// The content is of this format and no table of delimited text.
    Signature,
}

#[derive(Clone, Debug)]
pub(super) struct Evidence {
    pub strength: Strength,
    /// Completes "because ...".
    pub reason: String,
}

impl Evidence {
    pub fn shape(reason: impl Into<String>) -> Self {
        Self { strength: Strength::Shape, reason: reason.into() }
    }

    /// If the file has one of these extensions.
    pub fn name(opening: &Opening, extensions: &[&str]) -> Option<Self> {
        let reason = || format!("its name has the extension .{}", opening.extension);
        extensions.contains(&&*opening.extension).then(|| Self { strength: Strength::Name, reason: reason() })
    }

    pub fn signature(reason: impl Into<String>) -> Self {
        Self { strength: Strength::Signature, reason: reason.into() }
    }
}

/// A format that could be the file's.
pub(super) struct Claim<F> {
    pub format: F,
    /// What `--input-format` calls it.
    pub option: String,
    pub evidence: Evidence,
}

/// The strongest claim of at least the strength `least`, if any; or why the file is refused.
pub(super) fn decide<F>(
    opening: &Opening,
    mut claims: Vec<Claim<F>>,
    least: Strength,
) -> Result<Option<Claim<F>>, String> {
    let best = claims.iter().map(|claim| claim.evidence.strength).max().filter(|&best| best >= least);
    claims.retain(|claim| Some(claim.evidence.strength) == best);
    let first_lines = || opening.lines().filter(|line| !line.is_empty());
    match (unsupported::refusal(opening), &claims[..]) {
        (Some((Strength::Signature, cause)), _) if best < Some(Strength::Signature) => Err(cause.into()),
        (Some((strength, cause)), _) if strength >= least && Some(strength) > best => {
            let cause = format!("{cause}. If it is a table after all, give --input-format edges");
            Err(with_first_rows(&cause, first_lines()))
        }
        (_, [] | [_]) => Ok(claims.pop()),
        (_, several) => {
            let offer =
                |claim: &Claim<F>| format!("--input-format {} ({})", claim.option, claim.evidence.reason);
            let offers = several.iter().map(offer).collect::<Vec<_>>().join(" or ");
            Err(with_first_rows(
                &format!("it could be of more than one format; give {offers}"),
                first_lines(),
            ))
        }
    }
}

/// A refusal, and below it the rows that led to it.
pub(super) fn with_first_rows(cause: &str, rows: impl Iterator<Item = impl AsRef<str>>) -> String {
    rows.take(ROWS_SHOWN).fold(format!("{cause}. The first rows are:"), |message, row| {
        format!("{message}{INDENTED_LINE}{}", printable(&shortened(&row.as_ref().replace('\t', "  "))))
    })
}
