//! The commands and their flags.

use std::path::PathBuf;
use std::time::Duration;

use bytesize::ByteSize;
use clap::builder::RangedU64ValueParser;
use clap::{Args, CommandFactory, FromArgMatches, Parser, Subcommand, ValueEnum, value_parser};
use mcas_harness::Shard;

use crate::console;

const MAX_JOBS: u64 = 1024;

/// In this and the other examples, `$` stands for the program's name.
const EXAMPLES: &str = "\
Examples:
  $ explore                               random schedules of the built-in scenarios
  $ check my.toml                         every schedule of a scenario of your own
  $ explore --algorithm fault-own-verdict see what a failure looks like
  $ replay FILE --html run.html           draw a saved schedule

Exit status:
  0 passed, 1 a failure was found, 2 bad input or usage, 3 the search is incomplete";

const EXPLORE_EXAMPLES: &str = "\
Examples:
  $ explore duel --seed 7 --schedules 100000
  $ explore --generate 2000 --stall --algorithm harris
  $ explore my.toml --time 30s --json";

const CHECK_EXAMPLES: &str = "\
Examples:
  $ check duel --algorithm harris
  $ check ring --preemptions 3
  $ check ring --algorithm harris --engine states --count
  $ check my.toml --engine loom
  $ check --every --threads 2 --ops 1 --words 2
  $ check --every --threads 3 --shard 1/4 --json > 1.json";

const REPLAY_EXAMPLES: &str = "\
Examples:
  $ replay FILE --html run.html
  RUST_LOG=debug $ replay FILE";

const MERGE_EXAMPLES: &str = "\
Example:
  $ merge 1.json 2.json 3.json 4.json";

fn examples(text: &str) -> String {
    text.replace('$', console::program())
}

/// Checks RDCSS and MCAS algorithms, schedule by schedule, against the span axioms.
#[derive(Parser)]
#[command(name = "mcas-check", version, after_help = examples(EXAMPLES))]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Try random schedules, with shuttle
    #[command(after_help = examples(EXPLORE_EXAMPLES))]
    Explore(Explore),
    /// Try every class of schedules
    #[command(after_help = examples(CHECK_EXAMPLES))]
    Check(Check),
    /// Run one saved schedule and print its report
    #[command(after_help = examples(REPLAY_EXAMPLES))]
    Replay(Replay),
    /// Join the JSON reports of shards
    #[command(after_help = examples(MERGE_EXAMPLES))]
    Merge(Merge),
    /// List the scenarios, algorithms and faults
    List,
    /// Print a completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// What both searches take.
#[derive(Args)]
pub struct Common {
    /// A built-in name, a file or a folder [default: the built-in ones; for a fault, its own]
    #[arg(value_name = "SCENARIO")]
    pub scenarios: Vec<PathBuf>,
    /// An algorithm or a fault; may be repeated [default: every correct one that fits]
    #[arg(long = "algorithm", short, value_name = "NAME")]
    pub algorithms: Vec<String>,
    /// Let reads be stale where their orderings allow it; the axioms are then not judged
    #[arg(long)]
    pub weak: bool,
    /// Stop the whole command after this long, such as 30s or 5m
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    pub time: Option<Duration>,
    /// OS threads to use; the results do not depend on it [default: all cores]
    #[arg(long, short, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(1..=MAX_JOBS))]
    pub jobs: Option<usize>,
    /// Make only part I of N, from 1; `merge` joins the parts
    #[arg(long, value_name = "I/N")]
    pub shard: Option<Shard>,
    /// Where to save replay files
    #[arg(long, value_name = "DIR", default_value = console::default_folder())]
    pub out: PathBuf,
    /// Also save the longest passing schedule of each run, for `replay --html`
    #[arg(long)]
    pub sample: bool,
    /// Print a row for each scenario, in place of a line for each algorithm
    #[arg(long, short)]
    pub verbose: bool,
    /// Print the results as JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Strategy {
    /// Any thread at each step
    Random,
    /// Long runs of one thread, with few preemptions
    Pct,
}

#[derive(Args)]
pub struct Explore {
    #[command(flatten)]
    pub common: Common,
    /// How to pick schedules [default: half by each]
    #[arg(long)]
    pub strategy: Option<Strategy>,
    /// The same seed gives the same results [default: a fresh one; 0 with --shard]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// Schedules for each scenario and algorithm [default: by their size, or until --time]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    pub schedules: Option<u64>,
    /// Freeze a thread for good in the middle of an operation
    #[arg(long)]
    pub stall: bool,
    /// Try N random scenarios in place of the built-in ones
    #[arg(long, value_name = "N", conflicts_with = "scenarios", value_parser = value_parser!(u64).range(1..))]
    pub generate: Option<u64>,
    /// Threads in each random scenario [default: 2 or 3]
    #[arg(long, value_name = "N", requires = "generate")]
    pub threads: Option<usize>,
    /// Operations in each of their threads [default: 1 to 3]
    #[arg(long, value_name = "N", requires = "generate")]
    pub ops: Option<usize>,
    /// Data words in each random scenario [default: 1 to 3]
    #[arg(long, value_name = "N", requires = "generate")]
    pub words: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Engine {
    /// Each class of schedules exactly once
    Dpor,
    /// Each transition between states once: far quicker on a large scenario
    States,
    /// Loom's search and then that one: far slower, for at most 4 threads
    Loom,
}

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    pub common: Common,
    /// What searches the schedules [default: dpor up to a million classes, and then states]
    #[arg(long, value_enum)]
    pub engine: Option<Engine>,
    /// Leave out schedules that need more preemptions [default: no bound, if a scenario is named]
    #[arg(long, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(0..=255))]
    pub preemptions: Option<usize>,
    /// Merge states, and count the classes of schedules that they cover
    #[arg(long, conflicts_with = "preemptions")]
    pub count: bool,
    /// The most memory for the states of one run, such as 500MB [default: 4GiB]
    #[arg(long, value_name = "SIZE", conflicts_with = "preemptions")]
    pub memory: Option<ByteSize>,
    /// Search every scenario up to a size, in place of the built-in ones
    #[arg(long, conflicts_with = "scenarios")]
    pub every: bool,
    /// The most threads in those
    #[arg(long, value_name = "N", requires = "every", default_value_t = 2)]
    pub threads: usize,
    /// The most operations in each of their threads
    #[arg(long, value_name = "N", requires = "every", default_value_t = 1)]
    pub ops: usize,
    /// The most data words in them
    #[arg(long, value_name = "N", requires = "every", default_value_t = 2)]
    pub words: usize,
}

impl Check {
    /// Whether the flags leave no choice but to merge states.
    pub fn merges(&self) -> bool {
        let implied = self.count || (self.every && self.preemptions.is_none() && !self.common.weak);
        self.engine
            .map_or(implied, |engine| engine == Engine::States)
    }
}

#[derive(Args)]
pub struct Replay {
    /// A replay file, as a search saved it
    pub file: PathBuf,
    /// Also draw the run as a self-contained page
    #[arg(long, value_name = "PATH")]
    pub html: Option<PathBuf>,
    /// Print the results as JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct Merge {
    /// The output of `--shard I/N --json`, for each I
    #[arg(value_name = "REPORT", required = true)]
    pub reports: Vec<PathBuf>,
    /// Print a row for each scenario, in place of a line for each algorithm
    #[arg(long, short)]
    pub verbose: bool,
    /// Print the results as JSON
    #[arg(long)]
    pub json: bool,
}

fn duration(text: &str) -> Result<Duration, String> {
    match humantime::parse_duration(text) {
        Ok(Duration::ZERO) => Err("a search needs some time".to_owned()),
        other => other.map_err(|error| error.to_string()),
    }
}

/// The command on the command line. Exits with status 2 if there is none.
pub fn parse() -> Command {
    let matches = Cli::command().bin_name(console::program()).get_matches();
    let Cli { mut command } = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    if let Command::Check(check) = &mut command {
        // A count belongs to one scenario, so each gets its row.
        check.common.verbose |= check.count;
    }
    command
}

pub fn completions(shell: clap_complete::Shell) -> String {
    let mut script = Vec::new();
    clap_complete::generate(
        shell,
        &mut Cli::command(),
        env!("CARGO_BIN_NAME"),
        &mut script,
    );
    String::from_utf8_lossy(&script).into_owned()
}
