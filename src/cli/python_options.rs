//! Makes the Python package's `_options.py` from the option structs, and checks that it is current.
//! `UPDATE_DOCS=1 cargo test` writes it.
//!
//! serde says which keywords a struct has. clap gives each one's type, choices, help and the options that it
//! needs. So a new field of one of these structs becomes a typed and documented keyword with no other change.

use std::any::TypeId;
use std::collections::BTreeSet;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::error::{ContextKind, ContextValue};
use clap::{Arg, ArgAction, Args, Command};
use serde::Serialize;
use serde_json::Value;

use crate::analysis::{CompareOptions, ReportOptions};
use crate::build::{BuildOptions, UpdateOptions};
use crate::cluster::SparkOptions;
use crate::export::{BacklinksOptions, ExportOptions, OutputOptions};
use crate::input::{Condition, InputOptions, LinkOptions, Location};
use crate::solve::IterateOptions;
use crate::storage::ResourceOptions;
use crate::work::{CleanOptions, RelatedOptions};

/// The functions name these among their own parameters.
const OWN_PARAMETERS: [&str; 4] = ["against", "inputs", "seed_sets", "targets"];

const OPENING: &str = r#""""The keywords of each job. Do not edit: src/cli/python_options.rs makes this file from the Rust options."""

# fmt: off
# ruff: noqa: E501, F401, I001, UP037

from collections.abc import Iterable
from typing import Annotated, Literal, TypedDict

from ._types import Column, Condition, Duration, Id, Link, Option, Path, Setting, Size, Table
"#;

fn module() -> String {
    let mut module = String::from(OPENING);
    module += &class::<LinkOptions, ()>();
    module += &class::<InputOptions, LinkOptions>();
    module += &class::<BuildOptions, ()>();
    module += &class::<UpdateOptions, LinkOptions>();
    module += &class::<IterateOptions, ()>();
    module += &class::<SparkOptions, ()>();
    module += &class::<ResourceOptions, ()>();
    module += &class::<OutputOptions, ()>();
    module += &class::<ExportOptions, OutputOptions>();
    module += &class::<BacklinksOptions, ()>();
    module += &class::<RelatedOptions, ()>();
    module += &class::<CompareOptions, ()>();
    module += &class::<ReportOptions, ()>();
    module += &class::<CleanOptions, ()>();
    module
}

/// A `TypedDict` of the fields of `Options`. Those of its part `Base` are inherited; `()` is no part.
fn class<Options: Args + Default + Serialize, Base: Default + Serialize>() -> String {
    let defaults = serde_json::to_value(Options::default()).unwrap();
    let inherited = serde_json::to_value(Base::default()).unwrap();
    let base = if inherited.is_null() { "TypedDict" } else { type_name::<Base>() };
    let mut class = format!("\n\nclass {}({base}, total=False):\n", type_name::<Options>());
    let mut command = Options::augment_args(Command::new("options"));
    command.build();
    let mut left_out: BTreeSet<_> = defaults.as_object().unwrap().keys().cloned().collect();
    for argument in command.get_arguments() {
        let name = keyword(argument);
        if left_out.remove(&name) && inherited.get(&name).is_none() && !OWN_PARAMETERS.contains(&&*name) {
            let needs = needed_with::<Options>(argument);
            writeln!(class, "    {name}: {}", annotation(argument, &defaults[&name], &needs)).unwrap();
        }
    }
    assert!(left_out.is_empty(), "these fields are not named as their flags: {left_out:?}");
    class
}

fn type_name<T>() -> &'static str {
    std::any::type_name::<T>().rsplit("::").next().unwrap()
}

fn keyword(argument: &Arg) -> String {
    argument.get_long().unwrap_or(argument.get_id().as_str()).replace('-', "_")
}

/// The type for checkers, and the `Option` from which the package converts and documents a value.
fn annotation(argument: &Arg, default: &Value, needs: &[String]) -> String {
    let kind = kind(argument, default);
    let choices = if kind == "choice" { argument.get_possible_values() } else { Vec::new() };
    let is_list = matches!(argument.get_action(), ArgAction::Append);
    let one = match kind {
        "choice" => {
            let names: Vec<_> = choices.iter().map(|choice| format!("'{}'", choice.get_name())).collect();
            format!("Literal[{}]", names.join(", "))
        }
        "Pair" => "str | tuple[str, str] | list[str]".into(),
        "Sheet" => "str | int".into(),
        "Flag" | "Switch" => "bool".into(),
        other => other.into(),
    };
    // A table may itself be a list of paths.
    let many = if is_list && kind != "Table" { format!(" | Iterable[{one}]") } else { String::new() };

    let help = argument.get_help().map(ToString::to_string).unwrap_or_default();
    let heading = argument.get_help_heading().unwrap_or("Options");
    let mut fields = format!("\"{kind}\", \"{heading}\", {}", literal(&help));
    if let [value] = argument.get_default_values()
        && kind != "Flag"
    {
        write!(fields, ", default={}", literal(&value.to_string_lossy())).unwrap();
    }
    if !choices.is_empty() {
        let help = |choice: &clap::builder::PossibleValue| choice.get_help().map(ToString::to_string);
        let pairs: Vec<_> = choices
            .iter()
            .map(|choice| [choice.get_name().into(), help(choice).unwrap_or_default()])
            .collect();
        write!(fields, ", choices={}", literal(&pairs)).unwrap();
    }
    if is_list {
        fields += ", is_list=True";
    }
    if let Some(separator) = argument.get_value_delimiter() {
        write!(fields, ", separator={}", literal(&separator)).unwrap();
    }
    if !needs.is_empty() {
        write!(fields, ", needs={}", literal(&needs)).unwrap();
    }
    format!("Annotated[\"{one}{many} | None\", Option({fields})]")
}

/// Strings and lists are written alike in JSON and in Python.
fn literal(value: &impl Serialize) -> String {
    serde_json::to_string(value).unwrap()
}

/// The key of `CONVERTERS` in `_keywords.py`. Most are also the name of a Python type.
fn kind(argument: &Arg, default: &Value) -> &'static str {
    let parsed = argument.get_value_parser().type_id();
    let is_any_of = |types: &[TypeId]| types.iter().any(|&own| parsed == own);
    let value_names = argument.get_value_names().unwrap_or_default();
    let integers = [
        TypeId::of::<u64>(),
        TypeId::of::<usize>(),
        TypeId::of::<u32>(),
        TypeId::of::<i64>(),
        TypeId::of::<i32>(),
    ];
    match value_names.first().map_or("", |name| name.as_str()) {
        // A switch that is left out is decided from the input, so False differs from None.
        _ if parsed == TypeId::of::<bool>() && default.is_null() => "Switch",
        _ if parsed == TypeId::of::<bool>() => "Flag",
        _ if !argument.get_possible_values().is_empty() => "choice",
        _ if parsed == TypeId::of::<Location>() => "Table",
        _ if parsed == TypeId::of::<PathBuf>() => "Path",
        _ if parsed == TypeId::of::<Duration>() => "Duration",
        _ if parsed == TypeId::of::<Condition>() => "Condition",
        _ if parsed == TypeId::of::<f64>() => "float",
        "SIZE" => "Size",
        _ if is_any_of(&integers) => "int",
        _ if value_names.len() > 1 => "Link",
        "COL" | "COLS" | "COLUMN" => "Column",
        "ID" => "Id",
        "SHEET" => "Sheet",
        "KEY=VALUE" => "Setting",
        name if name.contains(',') => "Pair",
        _ => "str",
    }
}

/// The keywords that `argument` cannot do without. clap tells them only in the error for their absence.
fn needed_with<Options: Args>(argument: &Arg) -> Vec<String> {
    let Some(long) = argument.get_long() else { return Vec::new() };
    let takes_any_value = |argument: Arg| {
        let argument = argument.required(false).required_unless_present(clap::builder::Resettable::Reset);
        if argument.get_action().takes_values() {
            argument.value_parser(clap::value_parser!(String))
        } else {
            argument
        }
    };
    let command = Options::augment_args(Command::new("options")).mut_args(takes_any_value);
    let values = argument.get_num_args().map_or(0, |range| range.min_values());
    let words = ["options".into(), format!("--{long}")].into_iter().chain(vec!["1".into(); values]);
    let Err(error) = command.try_get_matches_from(words) else { return Vec::new() };
    let Some(ContextValue::Strings(missing)) = error.get(ContextKind::InvalidArg) else { return Vec::new() };
    let flags = missing.iter().filter_map(|usage| usage.strip_prefix("--")?.split(' ').next());
    flags.map(|flag| flag.replace('-', "_")).collect()
}

#[test]
fn the_python_options_are_current() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("src/python/pr_extsort/_options.py");
    let made = module();
    if std::env::var_os("UPDATE_DOCS").is_some() {
        std::fs::write(&path, &made).unwrap();
    }
    assert!(
        std::fs::read_to_string(path).unwrap() == made,
        "_options.py is stale; run UPDATE_DOCS=1 cargo test"
    );
}
