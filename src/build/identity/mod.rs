//! What a link file records of its origin, and how a new request compares with that.
//!
//! Two questions are kept apart. The *digest* says whether two builds give the same graph: it covers the
//! options and the bytes of the inputs, but not where those are. The *arguments* say whether two builds are
//! the same command: they are the options and the paths, whatever the files there hold now.

mod arguments;
mod differences;
mod fingerprint;
mod legacy;
mod rules;

use std::path::Path;

pub(super) use self::arguments::{add_locations, arguments_of};
pub(crate) use self::differences::Differences;
pub(super) use self::fingerprint::{Fingerprint, Piece, hash_pieces};
pub(super) use self::rules::Rules;
use super::options::BuildOptions;

use crate::format::build_config::Arguments;
use crate::format::{BuildConfig, LinkFooter};
use crate::input::Listed;
use crate::storage::Context;

/// The identity of a build that is about to run.
pub(super) struct Identity {
    /// What its link file will record.
    pub config: BuildConfig,
    /// The digest that release 831f17d gave the same build, if that release could have run it.
    pub legacy_digest: Option<u64>,
}

impl Identity {
    /// The identity of a build from files, which have this `fingerprint`.
    pub fn of_files(
        context: &Context,
        options: &BuildOptions,
        input: &Listed<'_>,
        fingerprint: Option<Fingerprint>,
        output: &Path,
    ) -> Self {
        let mut arguments = arguments_of(options);
        arguments.extend(arguments_of(&input.options.options.without_locations()));

        let digest = fingerprint.as_ref().map(|fingerprint| fingerprint.digest(&arguments));
        let legacy_digest =
            fingerprint.and_then(|fingerprint| legacy::digest(&arguments, input, fingerprint.contents));

        let given = &input.options.options;
        add_locations(&mut arguments, "inputs", &given.inputs, output);
        add_locations(&mut arguments, "nodes", &given.node_table.nodes, output);
        add_locations(&mut arguments, "aliases", &given.links.aliases, output);
        let config = BuildConfig {
            inputs: name_files(input),
            options: rules::describe(&arguments),
            digest,
            strict: context.is_strict(),
            arguments: Some(arguments),
            ..BuildConfig::default()
        };
        Self { config, legacy_digest }
    }

    /// The identity of a build from an iterator, which has no digest.
    pub fn of_iterator(options: &BuildOptions, weighted: bool) -> Self {
        let mut arguments = arguments_of(options);
        if weighted {
            arguments.insert("weight".into(), "weight".into());
        }
        let config = BuildConfig {
            inputs: "links from a program".into(),
            options: rules::describe(&arguments),
            arguments: Some(arguments),
            ..BuildConfig::default()
        };
        Self { config, legacy_digest: None }
    }

    /// Whether a rerun could recognise this build, so that its finished work is worth keeping.
    pub fn is_resumable(&self) -> bool {
        self.config.digest.is_some()
    }

    /// Whether `stored` records a build that gives the same graph.
    pub fn matches(&self, stored: &BuildConfig) -> bool {
        let own = if stored.arguments.is_some() { self.config.digest } else { self.legacy_digest };
        // A build that is taken over gives no warnings, so it must have been checked as strictly.
        own.is_some() && own == stored.digest && (stored.strict || !self.config.strict)
    }

    /// How the command that `stored` records differs from this one.
    pub fn differences(&self, stored: &BuildConfig) -> Differences {
        let mut differences = Differences::default();
        let mut own = recorded_arguments(&self.config);
        let mut theirs = recorded_arguments(stored);
        if stored.arguments.is_none() {
            // Release 831f17d recorded only the names of the files, so equal names prove nothing.
            for arguments in [&mut own, &mut theirs] {
                arguments.remove("inputs");
            }
            if stored.inputs != self.config.inputs {
                differences.add("the input", &stored.inputs, &self.config.inputs);
            } else if !self.matches(stored) && own == theirs {
                differences.add("the input", &format!("another {}", stored.inputs), &self.config.inputs);
            }
        }
        differences.compare(&theirs, &own);
        differences.compare(&stored.update, &self.config.update);
        differences
    }
}

/// Whether two link files came from the same options and paths. Release 831f17d recorded no paths, so its files
/// never count as the same.
pub(crate) fn is_same_command(one: &LinkFooter, other: &LinkFooter) -> bool {
    let one = &one.config;
    let other = &other.config;
    one.arguments.is_some() && one.arguments == other.arguments && one.update == other.update
}

/// The options of the build that made a link file, whichever release wrote it.
pub(super) fn recorded_arguments(config: &BuildConfig) -> Arguments {
    config.arguments.clone().unwrap_or_else(|| legacy::arguments(config))
}

fn name_files(input: &Listed<'_>) -> String {
    const MAX_NAMED: usize = 3;
    let name = |file: &Path| match file.file_name().unwrap_or_default().to_string_lossy() {
        name if name == "-" => "standard input".to_owned(),
        name => name.into_owned(),
    };
    let names: Vec<_> = input.files().take(MAX_NAMED).map(name).collect();
    match input.files().count() {
        0..=MAX_NAMED => names.join(", "),
        count => format!("{} and {} more files", names[0], count - 1),
    }
}
