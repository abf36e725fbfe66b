//! Whether the names of two columns say that their ids number different things.

use super::column_names::{is_listed, words};
use super::link_names::named_ends;

/// Nouns for different things. Those on one line may be the same thing, as a user and an author may.
const KINDS: [&str; 8] = [
    "user person customer author actor member student employee player reviewer viewer patient",
    "movie film item product book song track game anime article paper post video page business app",
    "tag genre category topic keyword",
    "group club forum course",
    "company organisation organization university",
    "drug compound",
    "gene protein",
    "disease",
];

/// The two kinds of thing, as in `:START_ID(Singer),:END_ID(Opera)`, `Tag.id|TagClass.id` or `userId,movieId`.
pub(in crate::input) fn id_spaces_named(source: &str, target: &str) -> Option<[String; 2]> {
    if let Some(source) = neo4j_group(source)
        && let Some(target) = neo4j_group(target)
    {
        return (source != target).then(|| [source.into(), target.into()]);
    }
    // `Source.id` and `Person1.id` differ from their partners only in the word that tells the ends apart.
    if named_ends(&[source.into(), target.into()]).iter().any(|pair| pair.is_matched) {
        return None;
    }
    if let Some(source) = entity(source)
        && let Some(target) = entity(target)
    {
        return (source != target).then(|| [source.into(), target.into()]);
    }
    let (source, source_kind) = known_kind(source)?;
    let (target, target_kind) = known_kind(target)?;
    (source_kind != target_kind).then_some([source, target])
}

/// `A` in `name:START_ID(A)`.
fn neo4j_group(name: &str) -> Option<&str> {
    let (tag, rest) = name.split_once(':')?.1.split_once('(')?;
    let is_end = tag.eq_ignore_ascii_case("start_id") || tag.eq_ignore_ascii_case("end_id");
    is_end.then_some(rest.split_once(')')?.0)
}

/// `Tag` in `Tag.id`, as LDBC's files have it. A query's variable, as in `a.id`, is no entity.
fn entity(name: &str) -> Option<&str> {
    let entity = name.strip_suffix(".id")?;
    let is_type_name =
        entity.len() > 2 && entity.starts_with(char::is_uppercase) && entity.chars().all(char::is_alphabetic);
    is_type_name.then_some(entity)
}

/// The noun in `movie_id` or `movie`, and its line in [`KINDS`].
fn known_kind(name: &str) -> Option<(String, usize)> {
    let noun = match &words(name)[..] {
        [noun, id] if id == "id" => noun.clone(),
        [word] => word.strip_suffix("id").unwrap_or(word).to_owned(),
        _ => return None,
    };
    let kind = KINDS.iter().position(|nouns| is_listed(nouns, &noun))?;
    Some((noun, kind))
}
