//! What `-h` prints: the options that most people need, on one screen. `--help` prints them all.

use clap::{Arg, Command};

/// The short help of one command.
struct ShortHelp {
    command: &'static str,
    /// Its line in the list of commands.
    summary: &'static str,
    /// The options that it shows, in this order, with blanks between them.
    options: &'static str,
}

const fn entry(command: &'static str, summary: &'static str, options: &'static str) -> ShortHelp {
    ShortHelp { command, summary, options }
}

const SHORT_HELP: [ShortHelp; 20] = [
    entry(
        "rank",
        "Rank the nodes of some files of links",
        "output top work-dir memory source target weight undirected where nodes damping seeds quiet",
    ),
    entry(
        "inspect",
        "Show how files would be read",
        "source target weight where delimiter header no-header input-format nodes json",
    ),
    entry(
        "build",
        "Turn files of links into a link file",
        "links work-dir memory source target weight undirected where duplicates self-loops nodes quiet",
    ),
    entry(
        "update",
        "Add and remove links and nodes",
        "work-dir links output add remove add-nodes remove-nodes add-link remove-link memory",
    ),
    entry(
        "iterate",
        "Rank a link file, or go on ranking it",
        "work-dir links ranks memory damping seed seeds seed-sets start tolerance iterations restart",
    ),
    entry(
        "export",
        "Write the ranks, the nodes or the links",
        "work-dir links ranks output format top scale degrees ids node-where per sum-by",
    ),
    entry("node", "Show one node, and where its rank comes from", "work-dir links ranks set top json"),
    entry("link", "Show one link", "work-dir links ranks set json"),
    entry("backlinks", "List the links to some nodes", "work-dir links ranks ids top output format memory"),
    entry(
        "related",
        "List the nodes that are related to some others",
        "work-dir links top output damping memory",
    ),
    entry("find", "Search the ids and attributes", "work-dir links ranks set top json"),
    entry(
        "report",
        "Write an HTML page on a ranking",
        "work-dir links ranks output title top scale per against",
    ),
    entry("compare", "Compare two rankings", "top movers normalize output links json memory"),
    entry("info", "Say what a file or a work folder holds", "work-dir memory json"),
    entry("verify", "Check a link file and its ranks", "work-dir links ranks memory json"),
    entry("copy", "Copy a link or rank file to or from S3", "temp-dir"),
    entry("clean", "Remove the earlier results of a work folder", "work-dir all"),
    entry("generate", "Write the links of a random graph", "scale edge-factor model seed output format"),
    entry(
        "experiment",
        "Time engines, budgets, solvers and damping factors",
        "work-dir links memory engine solver damping iterations csv plots",
    ),
    entry("completions", "Print a shell's completion script", ""),
];

/// Turns the whole command line into one whose help is short.
pub(super) fn shortened(mut program: Command) -> Command {
    for short in &SHORT_HELP {
        program = program.mut_subcommand(short.command, |command| short.apply(command));
    }
    program.disable_help_subcommand(true).after_help(
        "Example:\n  pr-extsort rank web.tsv.gz --output ranks.csv\n\n\
         `pr-extsort COMMAND -h` shows a command's main options, and `--help` shows all.",
    )
}

impl ShortHelp {
    fn apply(&self, command: Command) -> Command {
        let examples = command.get_after_help().map(ToString::to_string).unwrap_or_default();
        let footer = format!("{examples}\n\n`pr-extsort {} --help` shows every option.", self.command);
        let help = Arg::new("help").short('h').action(clap::ArgAction::HelpShort).hide(true);
        let command = command.mut_args(|argument| self.shown_or_hidden(argument));
        command.about(self.summary).after_help(footer).disable_help_flag(true).arg(help)
    }

    fn shown_or_hidden(&self, argument: Arg) -> Arg {
        let Some(name) = argument.get_long() else { return argument };
        match self.options.split(' ').position(|shown| shown == name) {
            Some(place) => argument.help_heading(None).display_order(place),
            None => argument.hide(true),
        }
    }
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;
    use crate::cli::Cli;

    const SCREEN_COLUMNS: usize = 100;
    const SCREEN_LINES: usize = 36;

    #[test]
    fn every_command_has_a_short_help_that_fits_a_screen() {
        let mut program = shortened(Cli::command()).term_width(SCREEN_COLUMNS);
        program.build();
        assert!(program.render_help().to_string().lines().count() <= SCREEN_LINES);
        for command in program.get_subcommands_mut() {
            let short = SHORT_HELP.iter().find(|short| short.command == command.get_name()).unwrap();
            let help = command.render_help().to_string();
            assert!(help.lines().count() <= SCREEN_LINES, "{help}");
            for name in short.options.split_whitespace() {
                let is_shown = |argument: &Arg| argument.get_long() == Some(name) && !argument.is_hide_set();
                assert!(command.get_arguments().any(is_shown), "{} lacks --{name}", short.command);
            }
        }
    }
}
