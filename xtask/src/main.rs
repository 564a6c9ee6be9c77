//! The command line: `cargo xtask` in the checkout, and `mcas-check` when installed.

mod args;
mod check;
mod console;
mod explore;
mod files;
mod list;
mod progress;
mod select;
mod series;
mod session;
mod table;
mod total;

use std::process::ExitCode;

use mcas_harness::Verdict;

use args::Command;
use console::Fatal;

const FAILED: u8 = 1;
const BAD_INPUT: u8 = 2;
const INCOMPLETE: u8 = 3;
/// What a shell reports for a program that a closed pipe has ended.
const CLOSED_PIPE: u8 = 141;

fn run(command: Command) -> Result<Verdict, Fatal> {
    match command {
        Command::Explore(args) => explore::run(&args),
        Command::Check(args) => check::run(&args),
        Command::Replay(args) => files::replay(&args),
        Command::Merge(args) => files::merge(&args),
        Command::List => list::run().map(|()| Verdict::Pass),
        Command::Completions { shell } => {
            console::print(&args::completions(shell)).map(|()| Verdict::Pass)
        }
    }
}

fn main() -> ExitCode {
    mcas_harness::internals::save_deaths_in(console::default_folder(), console::replay_command);
    ExitCode::from(match run(args::parse()) {
        Ok(Verdict::Pass) => 0,
        Ok(Verdict::Incomplete) => INCOMPLETE,
        Ok(_) => FAILED,
        Err(Fatal::ClosedPipe) => CLOSED_PIPE,
        Err(Fatal::Refused(report)) => {
            console::complain(&report);
            BAD_INPUT
        }
    })
}
