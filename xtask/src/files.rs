//! `replay` and `merge`: the commands that read what a search has saved.

use std::io::IsTerminal;
use std::time::Instant;

use mcas_harness::internals::{printable, write_atomic};
use mcas_harness::{Case, ReplayFile, Report, Verdict};
use tracing_subscriber::EnvFilter;

use crate::args::{Merge, Replay};
use crate::console::{self, Fatal, refuse};
use crate::select;
use crate::table::{Row, Summary};
use crate::total::{self, Totals};

pub fn replay(args: &Replay) -> Result<Verdict, Fatal> {
    let started = Instant::now();
    let file = ReplayFile::load(&args.file)?;
    let name = console::shown(&args.file);
    let Some(scenario) = file.scenario() else {
        return Err(refuse(format!(
            "{name} was saved from the test `{}`, whose code is not in this program: run that test \
             with MCAS_REPLAY set to this file",
            printable(file.algorithm())
        )));
    };
    let replay = file.replay(&Case::new(scenario, &select::algorithm(file.algorithm())?)?)?;
    if std::env::var_os(EnvFilter::DEFAULT_ENV).is_some() {
        let colour = std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
        let logger = tracing_subscriber::fmt().with_env_filter(EnvFilter::from_default_env());
        let logger = logger
            .with_writer(std::io::stderr)
            .with_ansi(colour)
            .log_internal_errors(false);
        logger.without_time().init();
        replay.emit_spans();
    }
    if let Some(path) = &args.html {
        let page = console::shown(path);
        if path
            .canonicalize()
            .is_ok_and(|path| args.file.canonicalize().is_ok_and(|file| file == path))
        {
            return Err(refuse(format!(
                "the page would overwrite the replay file {page}"
            )));
        }
        write_atomic(path, replay.html().as_bytes())
            .map_err(|error| refuse(format!("cannot write {page}: {error}")))?;
        console::remark(&format!("wrote {page}"));
    }
    let text = replay.styled_report(Some(&console::replay_command(&args.file)));
    let report = Report::new(vec![replay.into_run(&args.file, started)]);
    if args.json {
        console::print_json(&report)?
    } else {
        console::print(&text)?
    }
    Ok(report.verdict())
}

pub fn merge(args: &Merge) -> Result<Verdict, Fatal> {
    let reports: Vec<_> = args
        .reports
        .iter()
        .map(Report::load)
        .collect::<Result<_, _>>()?;
    let report = Report::merge(reports)?;
    if args.json {
        console::print_json(&report)?;
        return Ok(report.verdict());
    }
    let runs = report.runs().iter();
    let names: Vec<_> = runs.map(|run| (run.scenario(), run.algorithm())).collect();
    let table = total::table(&names, args.verbose);
    let (mut text, mut summary) = (table.heading(), Summary::default());
    let mut totals = Totals::default();
    for run in report.runs() {
        if args.verbose {
            text += &table.row(&Row::from(run));
        } else {
            totals.add(run);
        }
        summary.add(run);
    }
    text.extend(totals.take(|_| false).iter().map(|row| table.row(row)));
    report
        .notes()
        .iter()
        .flat_map(|note| note.lines())
        .for_each(|line| summary.mention(&printable(line)));
    console::print(&(text + &summary.text()))?;
    Ok(report.verdict())
}
