//! The `pr-extsort` command.

/// The static binary's C library maps and unmaps every medium-sized block. This allocator reuses them as glibc's
/// does, and unlike faster ones it keeps no caches that the memory cap would have to pay for.
#[cfg(target_env = "musl")]
#[global_allocator]
static ALLOCATOR: dlmalloc::GlobalDlmalloc = dlmalloc::GlobalDlmalloc;

fn main() -> std::process::ExitCode {
    pr_extsort::cli::main()
}
