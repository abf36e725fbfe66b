//! The `pr-extsort` command.

#[cfg(target_env = "musl")]
#[path = "cli/musl.rs"]
mod musl;

fn main() -> std::process::ExitCode {
    pr_extsort::cli::main()
}
