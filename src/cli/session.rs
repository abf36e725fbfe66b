//! What all subcommands share: resources, the console, signals and the way to standard output.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use serde::Serialize;

use super::code_pages::{CodePages, TIGHT_CAP};
use super::console::Console;
use super::signals::Signals;
use crate::error::{Error, ErrorKind, Result};
use crate::export::{Cell, Column, Format, RowWriter, Target};
use crate::storage::Event;
pub(super) use crate::storage::ResourceOptions;
use crate::storage::{Context, Resources, is_stream, platform};
use crate::text;

/// Applies a builder's method if the option was given.
pub(super) trait WithOption: Sized {
    fn with<T>(self, option: Option<T>, set: impl FnOnce(Self, T) -> Self) -> Self {
        match option {
            Some(value) => set(self, value),
            None => self,
        }
    }
}

impl<Builder> WithOption for Builder {}

pub(super) struct Session {
    pub console: Arc<Console>,
    pub signals: Signals,
    /// What trials and Spark's workers run.
    pub program: Option<PathBuf>,
    /// The memory that the process held before the command, if that counts against the cap.
    pub held_memory: usize,
    /// Whether `--strict` was given.
    is_strict: AtomicBool,
}

impl Session {
    pub fn start(program: Option<PathBuf>) -> Self {
        let console = Arc::new(Console::new());
        let signals = Signals::watch(console.clone());
        Self { console, signals, program, held_memory: 0, is_strict: AtomicBool::new(false) }
    }

    /// The resources of a job that reports to the console and stops at a signal.
    pub fn resources(&self, options: &ResourceOptions) -> Resources {
        let console = self.console.clone();
        console.set_quiet(options.machine.quiet);
        self.is_strict.store(options.machine.strict, Ordering::Relaxed);
        if let Some(warning) = options.memory_warning() {
            console.show(Event::Warning(&warning));
        }
        let mut resources = options.applied_to(Resources::new()).cancel(self.signals.cancel.clone());
        let spare = options.memory.map_or(u64::MAX, |cap| cap.saturating_sub(Resources::LEAST_MEMORY));
        resources.held_memory = spare.min(self.held_memory as u64) as usize;
        if resources.held_memory < self.held_memory {
            let held = text::size(self.held_memory as u64);
            console.show(Event::Note(&format!("Python's own {held} come on top of so small a --memory")));
        }
        let cap = options.memory.or(platform::allowed_memory().map(|all| all / 4));
        let code_pages = cap.is_some_and(|cap| cap < TIGHT_CAP).then(CodePages::default);
        resources.observer(move |event| {
            if let Event::Stage { name, .. } = event
                && let Some(code_pages) = &code_pages
            {
                code_pages.begin_stage(name);
            }
            console.show(event);
        })
    }

    /// With `--strict`, fails if there has been a warning. A job checks its own warnings before it writes a
    /// file, and this covers printed results and the command's own warnings.
    pub fn check_strict(&self) -> Result<()> {
        match self.console.warnings().first() {
            Some(warning) if self.is_strict.load(Ordering::Relaxed) => {
                Err(Error::new(ErrorKind::Input, warning)
                    .with_remedy("settle this warning with the options that it names, or leave out --strict"))
            }
            _ => Ok(()),
        }
    }

    /// A job whose result goes to `output`.
    pub fn context(&self, options: &ResourceOptions, output: Option<&Path>) -> Result<Context> {
        Context::new(&self.resources(options), scratch_anchor(output))
    }

    /// The file `output`, or standard output if that is absent or `-`.
    pub fn target(
        &self,
        context: &Context,
        output: Option<&Path>,
        needed: impl IntoIterator<Item = impl AsRef<Path>>,
    ) -> Result<Target<'static>> {
        match as_file(output) {
            Some(path) => Target::file(context, path, needed),
            None => Ok(self.standard_output()),
        }
    }

    pub fn standard_output(&self) -> Target<'static> {
        if !io::stdout().is_terminal() {
            return Target::stream("standard output", io::stdout());
        }
        let mut target = Target::stream("standard output", Terminal(self.console.clone()));
        target.width = terminal_width();
        target
    }

    /// Prints a command's result.
    pub fn print(&self, text: &str) -> Result<()> {
        self.check_strict()?;
        self.standard_output().write_text(text)
    }

    /// Prints a command's result as one line of JSON.
    pub fn print_json(&self, value: &impl Serialize) -> Result<()> {
        self.check_strict()?;
        self.standard_output().write(|out, failed| {
            let mut out = io::BufWriter::new(out);
            serde_json::to_writer(&mut out, value).map_err(|cause| failed(cause.into()))?;
            writeln!(out).map_err(failed)?;
            out.flush().map_err(failed)
        })
    }

    pub fn goes_to_terminal(&self, output: Option<&Path>) -> bool {
        as_file(output).is_none() && io::stdout().is_terminal()
    }

    /// Refuses to fill a terminal with binary data.
    pub fn check_binary_output(&self, output: Option<&Path>) -> Result<()> {
        if self.goes_to_terminal(output) {
            return Err(
                Error::usage("this format is binary").with_remedy("name a file with --output, or use a pipe")
            );
        }
        Ok(())
    }
}

/// The output, unless it is standard output.
pub(super) fn as_file(output: Option<&Path>) -> Option<&Path> {
    output.filter(|path| path.as_os_str() != "-")
}

/// The output, if scratch files can go beside it.
pub(super) fn scratch_anchor(output: Option<&Path>) -> Option<&Path> {
    as_file(output).filter(|path| !is_stream(path))
}

pub(super) fn terminal_width() -> Option<usize> {
    terminal_size::terminal_size_of(io::stdout()).map(|(width, _)| width.0.into())
}

/// Standard output on a terminal. Control characters are spelled out, whatever the format.
struct Terminal(Arc<Console>);

impl Write for Terminal {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.clear();
        let mut out = io::stdout().lock();
        for piece in String::from_utf8_lossy(bytes).split_inclusive(['\n', '\t']) {
            let content = piece.trim_end_matches(['\n', '\t']);
            write!(out, "{}{}", text::printable(content), &piece[content.len()..])?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush()
    }
}

/// A few rows as an aligned table.
pub(super) fn table<'a>(
    columns: Vec<Column>,
    rows: impl IntoIterator<Item = Vec<Cell<'a>>>,
) -> Result<String> {
    let mut bytes = Vec::new();
    let render = || {
        // This is the type that `Target` writes to, so the encoders of all formats are compiled once.
        let out: &mut (dyn Write + Send) = &mut bytes;
        let mut writer = RowWriter::new(out, Format::Table, columns, true, 4 << 20)?.within(terminal_width());
        rows.into_iter().try_for_each(|row| writer.write(&row))?;
        writer.finish().map(drop)
    };
    render().map_err(|cause| Error::io("write", Path::new("a table"), &cause))?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}
