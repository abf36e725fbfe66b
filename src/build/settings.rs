//! A build's options by name, to say how two builds differ.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Debug;

use xxhash_rust::xxh3::xxh3_64;

use super::options::Build;
use super::read::Source;
use crate::format::Recipe;
use crate::input::Input;

/// The builders' fields whose options have other names.
const OPTION_NAMES: [(&str, &str); 2] = [("format", "input-format"), ("filters", "where")];

/// A longer value is cut, so that L's footer stays small.
const LONGEST_VALUE: usize = 200;

/// The options that are not at their defaults.
pub(super) fn of(options: &Build, source: &Source<'_>) -> BTreeMap<String, String> {
    let mut settings = changed_fields(options, &Build::default());
    if let Source::Files(input) = source {
        settings.extend(of_input(input.options));
        for (option, listing) in [("--nodes", &input.nodes), ("--aliases", &input.aliases)] {
            let tables: Vec<_> = listing.files.iter().filter_map(|file| file.file_name()).collect();
            if !tables.is_empty() {
                settings.insert(option.into(), shortened(format!("{tables:?}")));
            }
        }
    }
    settings
}

pub(super) fn of_input(input: &Input) -> BTreeMap<String, String> {
    changed_fields(&input.without_paths(), &Input::default())
}

/// Going by a builder's `Debug` form, as the recipe's digest does, no option can be missed.
fn changed_fields<T: Debug>(given: &T, default: &T) -> BTreeMap<String, String> {
    let defaults = fields(default);
    let changed = fields(given).into_iter().filter(|(name, value)| defaults.get(name) != Some(value));
    changed
        .map(|(field, value)| {
            let renamed = OPTION_NAMES.iter().find(|(name, _)| *name == field).map(|&(_, option)| option);
            let inner = value.strip_prefix("Some(").and_then(|inner| inner.strip_suffix(')'));
            (
                format!("--{}", renamed.unwrap_or(&field).replace('_', "-")),
                shortened(inner.unwrap_or(&value).into()),
            )
        })
        .collect()
}

fn fields(builder: &impl Debug) -> BTreeMap<String, String> {
    let mut fields: Vec<(String, String)> = Vec::new();
    for line in format!("{builder:#?}").lines().filter_map(|line| line.strip_prefix("    ")) {
        let field = line.split_once(": ").filter(|_| !line.starts_with(' '));
        fields.extend(field.map(|(name, _)| (name.into(), String::new())));
        let Some((_, value)) = fields.last_mut() else { continue };
        let more = field.map_or(line, |(_, first)| first).trim();
        let follows_item =
            !value.is_empty() && !value.ends_with(['(', '[', '{']) && !more.starts_with([')', ']', '}']);
        value.extend([if follows_item { ", " } else { "" }, more.trim_end_matches(',')]);
    }
    fields.into_iter().collect()
}

fn shortened(value: String) -> String {
    match value.char_indices().nth(LONGEST_VALUE) {
        Some((end, _)) => format!("{}... (hash {:016x})", &value[..end], xxh3_64(value.as_bytes())),
        None => value,
    }
}

/// How the command behind `old` differs from that behind `new`; `None` if only the files' content can.
pub(super) fn difference(old: &Recipe, new: &Recipe) -> Option<String> {
    let mut differences = Vec::new();
    if let (Some(before), Some(now)) = (&old.settings, &new.settings) {
        let shown = |value: Option<&String>| match value.map(String::as_str) {
            None => "not given".into(),
            Some("true") => "given".into(),
            Some(value) => value.to_owned(),
        };
        for name in before.keys().chain(now.keys()).collect::<BTreeSet<_>>() {
            if before.get(name) != now.get(name) {
                differences.push(format!(
                    "{name} was {} and is now {}",
                    shown(before.get(name)),
                    shown(now.get(name))
                ));
            }
        }
    } else if old.options != new.options {
        differences.push(format!("the options were [{}] and are now [{}]", old.options, new.options));
    }
    if old.inputs != new.inputs {
        differences.push(format!("the inputs were {} and are now {}", old.inputs, new.inputs));
    }
    if differences.is_empty() && old.settings.is_none() {
        differences.push("it does not record its options, and they or the inputs differ".into());
    }
    (!differences.is_empty()).then(|| differences.join("; "))
}
