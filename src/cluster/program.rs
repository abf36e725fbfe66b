//! This program as a file that another process can run, here or on a worker.
//!
//! The file is an executable or the Python package's extension module. The module uses only Python's stable ABI, so
//! any CPython from 3.9 on can load it, with no package installed.

use std::path::{Path, PathBuf};
#[cfg(feature = "cli")]
use std::process::Command;

use serde_json::{Value, json};

use crate::error::Result;
use crate::storage::{Context, Workspace};

/// The arguments with which Python runs the module named next as the command. `-S` leaves out the site packages.
const INTERPRETER_ARGUMENTS: [&str; 3] = [
    "-S",
    "-c",
    "import sys
from importlib.machinery import ExtensionFileLoader, ModuleSpec
path = sys.argv[1]
loader = ExtensionFileLoader('_native', path)
module = loader.create_module(ModuleSpec('_native', loader, origin=path))
loader.exec_module(module)
sys.exit(module.main(['pr-extsort', *sys.argv[2:]], path))",
];

pub(crate) struct Program {
    path: PathBuf,
}

impl Program {
    pub fn at(path: &Path) -> Self {
        Self { path: path.to_owned() }
    }

    fn is_module(&self) -> bool {
        self.path.extension().is_some_and(|ending| ending == "so" || ending == "pyd")
    }

    /// The command on this machine. If the program is the module, this process is a Python interpreter.
    #[cfg(feature = "cli")]
    pub fn command(&self) -> std::io::Result<Command> {
        if !self.is_module() {
            return Ok(Command::new(&self.path));
        }
        let mut command = Command::new(std::env::current_exe()?);
        command.args(INTERPRETER_ARGUMENTS).arg(&self.path);
        Ok(command)
    }

    /// Makes the copy that Spark sends to the workers, and describes it for driver.py. Executors fetch it as they
    /// start, so the original could have been upgraded by then.
    pub(super) fn copy_into(&self, context: &Context, workspace: &Workspace) -> Result<Value> {
        let copy = workspace.path("pr-extsort-program");
        context.store().copy(&self.path, &copy)?;
        Ok(
            json!({ "path": copy, "interpreter_arguments": self.is_module().then_some(INTERPRETER_ARGUMENTS) }),
        )
    }
}
