//! The `pr-extsort` command.

fn main() -> std::process::ExitCode {
    pr_extsort::cli::main()
}
