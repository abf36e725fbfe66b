//! The command: each subcommand parses, calls the library, and prints. Not part of the library's API.

mod backlinks;
mod build;
mod clean;
mod code_pages;
mod compare;
mod console;
mod copy;
mod experiment;
mod export;
mod files;
mod find;
mod generate;
mod info;
mod inspect;
mod iterate;
mod link;
mod lookup;
mod node;
#[cfg(test)]
mod python_options;
mod rank;
#[cfg(test)]
mod reference;
mod related;
mod report;
mod session;
mod short_help;
mod signals;
mod summary;
mod update;
mod verify;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::error::{ContextKind, ContextValue};
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use self::session::Session;
use self::summary::PendingSummary;
use crate::analysis::Failure;
use crate::build::cluster_task as build_task;
use crate::cluster;
use crate::error::{Error, ErrorKind, Result};
use crate::format::FilePair;
use crate::format::container::to_json;
use crate::pass::spark::task as pass_task;

/// PageRank for graphs larger than RAM: exact, resumable, inside a hard memory cap
#[derive(Parser)]
#[command(name = "pr-extsort", version, max_term_width = 110, arg_required_else_help = true)]
#[command(after_help = "Examples:
  pr-extsort rank web.tsv.gz

  pr-extsort build web.tsv.gz --links L.bin --memory 256MiB
  pr-extsort iterate --links L.bin --ranks I.bin --memory 256MiB
  pr-extsort export --links L.bin --ranks I.bin --top 20

Exit status: 0 done, 1 failed, 2 wrong usage, 3 not converged, 128 + the signal if interrupted.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Rank(Box<rank::Arguments>),
    Inspect(Box<inspect::Arguments>),
    Build(Box<build::Arguments>),
    Update(Box<update::Arguments>),
    Iterate(Box<iterate::Arguments>),
    Export(Box<export::Arguments>),
    Node(node::Arguments),
    Link(link::Arguments),
    Backlinks(backlinks::Arguments),
    Related(related::Arguments),
    Find(find::Arguments),
    Report(report::Arguments),
    Compare(compare::Arguments),
    Info(info::Arguments),
    Verify(verify::Arguments),
    Copy(copy::Arguments),
    Clean(clean::Arguments),
    Generate(generate::Arguments),
    Experiment(Box<experiment::Arguments>),
    /// Print a shell's completion script
    #[command(
        after_help = "Example:\n  pr-extsort completions bash > ~/.local/share/bash-completion/completions/pr-extsort"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// How a command that did not fail ends.
#[derive(Clone, Copy, PartialEq)]
enum Ending {
    Done = 0,
    NotConverged = 3,
}

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    run_process(&Session::start(std::env::current_exe().ok()), &std::env::args_os().collect::<Vec<_>>())
        .into()
}

/// Runs a command line in the Python interpreter, whose memory so far counts against the cap. Returns the
/// exit status.
#[cfg(feature = "python")]
pub(crate) fn main_in_interpreter(program: Option<std::path::PathBuf>, arguments: &[OsString]) -> u8 {
    let mut session = Session::start(program);
    session.held_memory = crate::storage::platform::peak_memory().unwrap_or(0) as usize;
    run_process(&session, arguments)
}

/// Returns the exit status.
fn run_process(session: &Session, arguments: &[OsString]) -> u8 {
    // These are how the program calls itself; users never see them.
    let result = match arguments.get(1).and_then(|first| first.to_str()) {
        Some(pass_task::COMMAND) => {
            serve(session, |(job, task)| cluster::run_task(job, task, pass_task::run))
        }
        Some(build_task::COMMAND) => {
            serve(session, |(job, task)| cluster::run_task(job, task, build_task::run))
        }
        Some(cluster::PROBE_COMMAND) => {
            serve(session, |(job, task)| cluster::run_task(job, task, |_, (), ()| Ok(())))
        }
        Some(experiment::TRIAL_COMMAND) => serve(session, |(trial, (links, ranks))| {
            experiment::run_trial(session, &trial, &FilePair { links, ranks })
        }),
        _ => match parse(arguments) {
            Ok(cli) => run_with_summary(session, cli.command),
            Err(error) => exit_with_usage(session, arguments, &error),
        },
    };
    session.console.clear();
    let error = match result {
        Ok(ending) => return ending as u8,
        Err(error) if error.kind() == ErrorKind::ClosedPipe => return 0,
        Err(error) => error,
    };
    session.console.error(&error);
    session.signals.exit_status().unwrap_or(if error.kind() == ErrorKind::Usage { 2 } else { 1 })
}

fn parse(arguments: &[OsString]) -> Result<Cli, clap::Error> {
    let error = match Cli::try_parse_from(arguments) {
        Err(error) if asks_for_short_help(arguments, &error) => {
            return Err(short_help::shortened(Cli::command())
                .try_get_matches_from(arguments)
                .err()
                .unwrap_or(error));
        }
        Err(error) if lacks_input(&error) => error,
        parsed => return parsed,
    };
    // In `rank --aliases r.csv g.csv`, the option has taken the input too. Then it takes one file only.
    if arguments.contains(&"--aliases".into()) {
        let mut command = Cli::command();
        for name in ["rank", "build", "inspect"] {
            command =
                command.mut_subcommand(name, |sub| sub.mut_arg("aliases", |aliases| aliases.num_args(1)));
        }
        if let Ok(matches) = command.try_get_matches_from(arguments) {
            return Cli::from_arg_matches(&matches);
        }
    }
    if arguments.contains(&"--nodes".into()) {
        let tip = "--nodes takes all the files after it, so name the edge files first";
        return Err(Cli::command().error(error.kind(), format!("no edge file is named; {tip}")));
    }
    Err(error)
}

fn asks_for_short_help(arguments: &[OsString], error: &clap::Error) -> bool {
    use clap::error::ErrorKind::{DisplayHelp, DisplayHelpOnMissingArgumentOrSubcommand};
    let asks_for_all = arguments.iter().any(|argument| argument == "--help")
        || arguments.get(1).is_some_and(|first| first == "help");
    matches!(error.kind(), DisplayHelp | DisplayHelpOnMissingArgumentOrSubcommand) && !asks_for_all
}

fn lacks_input(error: &clap::Error) -> bool {
    let Some(ContextValue::Strings(missing)) = error.get(ContextKind::InvalidArg) else { return false };
    error.kind() == clap::error::ErrorKind::MissingRequiredArgument
        && missing.iter().any(|argument| argument.starts_with("<INPUT>"))
}

/// Prints the help or the mistake, and ends the process. A pipeline that asked for a summary gets one too.
fn exit_with_usage(session: &Session, arguments: &[OsString], error: &clap::Error) -> ! {
    let has_summary =
        |command: &OsString| ["rank", "build", "update", "iterate"].iter().any(|name| command == name);
    if error.use_stderr() && arguments.get(1).is_some_and(has_summary) && arguments.contains(&"--json".into())
    {
        let mut pending = PendingSummary::default();
        pending.summary.error = Some(Failure::of(&Error::usage(error.to_string().trim_end())));
        // The mistake is still told on standard error if this fails.
        let _ = pending.print(session);
    }
    error.exit()
}

fn run_with_summary(session: &Session, command: Command) -> Result<Ending> {
    let mut pending = PendingSummary::default();
    let mut result = run(session, command, &mut pending);
    // Ranks that did not converge have an exit status of their own.
    if matches!(result, Ok(Ending::Done)) {
        result = session.check_strict().and(result);
    }
    if !pending.is_wanted {
        return result;
    }
    pending.summary.warnings = session.console.warnings();
    pending.summary.error = result.as_ref().err().map(Failure::of);
    let printed = pending.print(session);
    let ending = result?;
    printed?;
    Ok(ending)
}

fn run(session: &Session, command: Command, pending: &mut PendingSummary) -> Result<Ending> {
    match command {
        Command::Rank(arguments) => return rank::run(session, *arguments, pending),
        Command::Iterate(arguments) => return iterate::run(session, *arguments, pending),
        Command::Related(arguments) => return related::run(session, arguments),
        Command::Backlinks(arguments) => backlinks::run(session, arguments),
        Command::Inspect(arguments) => inspect::run(session, *arguments),
        Command::Build(arguments) => build::run(session, *arguments, pending),
        Command::Update(arguments) => update::run(session, *arguments, pending),
        Command::Link(arguments) => link::run(session, arguments),
        Command::Export(arguments) => export::run(session, *arguments),
        Command::Node(arguments) => node::run(session, arguments),
        Command::Find(arguments) => find::run(session, arguments),
        Command::Report(arguments) => report::run(session, arguments),
        Command::Compare(arguments) => compare::run(session, arguments),
        Command::Info(arguments) => info::run(session, arguments),
        Command::Verify(arguments) => verify::run(session, arguments),
        Command::Copy(arguments) => copy::run(session, arguments),
        Command::Clean(arguments) => clean::run(session, arguments),
        Command::Generate(arguments) => generate::run(session, arguments),
        Command::Experiment(arguments) => experiment::run(session, *arguments),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "pr-extsort", &mut script);
            session.print(&String::from_utf8_lossy(&script))
        }
    }?;
    Ok(Ending::Done)
}

/// Reads two lines of JSON from standard input, and prints the JSON of what `work` makes of them.
fn serve<A, B, R>(session: &Session, work: impl FnOnce((A, B)) -> Result<R>) -> Result<Ending>
where
    A: serde::de::DeserializeOwned,
    B: serde::de::DeserializeOwned,
    R: serde::Serialize,
{
    let request = read_json_line().and_then(|first| Ok((first, read_json_line()?)));
    std::thread::spawn(end_with_the_caller);
    let reply = work(request.map_err(|cause| {
        Error::input("standard input", format!("not a request of this version: {cause}"))
    })?)?;
    session.standard_output().write(|out, failed| out.write_all(&to_json(&reply)).map_err(failed))?;
    Ok(Ending::Done)
}

fn read_json_line<T: serde::de::DeserializeOwned>() -> std::io::Result<T> {
    let mut line = String::new();
    std::io::stdin().read_line(&mut line)?;
    Ok(serde_json::from_slice(line.as_bytes())?)
}

/// Ends this process when its standard input is closed, as happens if the process that waits for it is killed.
fn end_with_the_caller() {
    _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
    std::process::exit(1);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_command_has_help_with_an_example() {
        Cli::command().debug_assert();
        for command in Cli::command().get_subcommands() {
            let examples = command.get_after_help().map(ToString::to_string).unwrap_or_default();
            assert!(
                examples.contains(&format!("pr-extsort {}", command.get_name())),
                "{}",
                command.get_name()
            );
            assert!(
                command.get_arguments().all(|argument| argument.get_help().is_some()),
                "{}",
                command.get_name()
            );
        }
    }
}
