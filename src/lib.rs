//! PageRank for graphs larger than RAM: exact, resumable, and inside a hard memory cap.
//!
//! ```toml
//! [dependencies]
//! pr-extsort = { path = "../pr-extsort", default-features = false }
//! ```
//!
//! [`Rank`] goes from files of links to a [`Ranking`] in one call. This ranks weighted routes, as seen from Oslo.
//!
//! ```
//! use pr_extsort::{Input, Iterate, Rank, Resources};
//!
//! let input = Input::new(["fixtures/routes.csv"]).weight("flights");
//! let resources = Resources::new().memory(256 << 20).threads(4);
//! let (_outcome, ranking) = Rank::new().iterate(Iterate::new().seed("OSL")).run(&input, &resources)?;
//! for ranked in ranking.by_rank()?.take(3) {
//!     let ranked = ranked?;
//!     println!("{} {}", ranked.node.id, ranked.rank);
//! }
//! # assert!(ranking.rank("OSL")? > 0.15);
//! # Ok::<(), pr_extsort::Error>(())
//! ```
//!
//! With [`Rank::work_dir`], the same call goes on after a crash. [`Export`] writes a ranking as a table.
//!
//! # Features
//!
//! All are on by default. With none, the crate reads delimited text, JSON and most graph formats, plain or in gzip.
//!
//! | feature | adds |
//! |---|---|
//! | `parquet`, `arrow` | reading and writing those formats |
//! | `xlsx`, `rdf` | reading workbooks, N-Triples and Turtle |
//! | `zstd`, `bzip2`, `xz` | those compressions |
//! | `remote` | `http://`, `https://` and `s3://` addresses |
//! | `domains` | the public suffix list, for [`Fold::Domain`] |
//! | `cli` | the command, which a library does not need |
//!
//! # Memory and threads
//!
//! [`Resources::memory`] caps the resident memory of one job, and allows about 11 MiB for the program's own code
//! and stacks. What your program holds comes on top, and so does each further job that runs at the same time. The
//! least cap is 32 MiB, and the default is a quarter of the machine's memory. What does not fit goes to scratch
//! files in [`Resources::temp_dir`].
//!
//! A call blocks until its job ends, and uses all cores unless [`Resources::threads`] says otherwise. The ranks
//! depend on neither the cap nor the threads.
//!
//! # Weights and seeds
//!
//! Links are unweighted unless [`Input::weight`] names a column, or they come from [`Build::run_weighted_links`].
//! [`Iterate::seed`] and [`Iterate::seeds`] personalise a ranking, and [`Iterate::seed_sets`] makes one for each of
//! many sets.
//!
//! # Errors
//!
//! Nothing here prints or exits. Every failure is an [`Error`], which has an [`ErrorKind`] and, where they apply, a
//! path, a line and a remedy. Notes, warnings and progress go to [`Resources::observer`], and
//! [`Resources::strict`] turns warnings into errors. Ranks that do not converge are no error, so check
//! [`Outcome::stop`].
//!
//! # The steps apart
//!
//! [`Build`] turns links into a *link file*, and [`Update`] changes one. [`Iterate`] keeps the ranks in a
//! *rank file*. [`Graph`] and [`Ranking`] read those two.
//!
//! ```
//! use pr_extsort::{Build, Cancel, Event, Iterate, Ranking, Resources};
//!
//! # let folder = tempfile::tempdir()?;
//! # let (links, ranks) = (folder.path().join("L.bin"), folder.path().join("I.bin"));
//! let cancel = Cancel::new(); // Any thread may call `cancel.cancel()`.
//! let resources = Resources::new().cancel(cancel.clone()).observer(|event| {
//!     if let Event::Pass(pass) = event {
//!         eprintln!("pass {}: change {:e}", pass.pass, pass.change);
//!     }
//! });
//! Build::new().run_links([("a", "b"), ("b", "c"), ("c", "b")], &links, &resources)?;
//! Iterate::new().damping(0.85).run(&links, &ranks, &resources)?;
//! let ranking = Ranking::open(&links, &ranks, &resources)?;
//! assert!((ranking.rank("b")? - 18.0 / 37.0).abs() < 1e-8);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![deny(unsafe_code)]
#![warn(missing_docs)]
// Some of the inner modules' items serve only the command, or a format that can be left out.
#![cfg_attr(
    not(all(
        feature = "cli",
        feature = "parquet",
        feature = "arrow",
        feature = "xlsx",
        feature = "rdf",
        feature = "remote"
    )),
    allow(dead_code, unused_imports)
)]

// Each group uses only those above it.
mod text;

mod error;
mod model;

mod storage;

mod sort;

mod format;
mod input;

mod cluster;

mod build;
mod pass;

mod solve;

mod query;

mod export;
mod pages;

mod analysis;
mod work;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;

#[cfg(feature = "python")]
mod python;

#[cfg(all(test, unix, feature = "cli"))]
mod tests;

pub use analysis::{
    Compare, Comparison, FileSummary, GraphSummary, Info, JobSummary, LinkInfo, MemoryPlan, NodeChange,
    Presence, RankCheck, RankInfo, Report, RunInfo, RunPlan, SetsInfo, Verification,
};
pub use build::{AliasLoops, Build, Built, Duplicates, SelfLoops, UnknownNodes, Update};
pub use cluster::Spark;
pub use error::{Error, ErrorKind, Result};
pub use export::{Backlinks, Export, Format};
#[cfg(fuzzing)]
pub use input::fuzz_reading;
pub use input::{BadLines, Condition, Delimiter, Escape, Fold, Input, InputFormat};
pub use model::{Dangling, Engine, Solver};
pub use query::{
    Attributes, Backlink, Graph, Link, LinkDetails, Match, Matches, Neighbor, Node, NodeDetails, Order,
    Ranked, Ranking, Rankings, Scale, SeedSet, Transition,
};
pub use solve::{Iterate, Outcome, Stop, UnknownSeeds};
pub use storage::{Cancel, Event, Pass, Resources};
pub use work::{Clean, Rank, Related, StoredResult, copy};
