//! Results go to standard output, and all else to standard error. Either may be closed.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Mutex, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::Exit;
use crate::cases::Refusal;
use crate::error::{Error, Result};
use crate::library::{Findings, Monitor};
use crate::simulate::Progress;
pub use crate::words::counted;
use crate::words::spell_seconds;

const BAR: &str = "{wide_bar:.cyan/dim} {human_pos}/{human_len} {msg:32}";

/// The wait for the first line of a log. Each wait is longer, so that a night fits on a page.
const FIRST_LINE: Duration = Duration::from_secs(5);
const TICK: Duration = Duration::from_secs(1);
const LONGEST_WAIT: Duration = Duration::from_secs(1800);

/// The monitor of the command line. It prints notes and verdicts, and shows progress as a bar on a
/// terminal, or as a line now and then in a log.
#[derive(Debug, Default)]
pub struct Terminal {
    bar: Mutex<Option<Bar>>,
    clock: Mutex<Option<Clock>>,
}

/// Shows the time that a stage has taken once that is noticeable, until it is dropped.
#[derive(Debug)]
struct Clock {
    stop: Sender<()>,
    thread: Option<JoinHandle<()>>,
}

impl Clock {
    fn start(stage: &str) -> Self {
        let (stop, stopped) = mpsc::channel();
        let stage = stage.to_owned();
        let show = move || {
            let began = Instant::now();
            let line = ProgressBar::new_spinner();
            let mut wait = if line.is_hidden() { FIRST_LINE } else { TICK };
            while stopped.recv_timeout(wait) == Err(RecvTimeoutError::Timeout) {
                let elapsed = began.elapsed();
                let text = format!("{stage}: {} so far", spell_seconds(elapsed.as_secs() as f64));
                if line.is_hidden() {
                    note(text);
                    wait = elapsed.min(LONGEST_WAIT);
                } else {
                    line.set_message(text);
                }
            }
            line.finish_and_clear();
        };
        Self { stop, thread: std::thread::Builder::new().spawn(show).ok() }
    }
}

impl Drop for Clock {
    fn drop(&mut self) {
        self.stop.send(()).ok();
        self.thread.take().map(JoinHandle::join);
    }
}

#[derive(Debug)]
struct Bar {
    bar: ProgressBar,
    began: Instant,
    next_line: Duration,
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

impl Monitor for Terminal {
    fn note(&self, text: &str) {
        note(text);
    }

    fn progress(&self, &Progress { unit, done, total, remaining }: &Progress) {
        let mut shown = self.bar.lock().unwrap_or_else(PoisonError::into_inner);
        if done == total {
            return *shown = None;
        }
        let Bar { bar, began, next_line } = shown.get_or_insert_with(|| {
            let style = ProgressStyle::with_template(BAR).expect("the template is valid");
            let bar = ProgressBar::new(total as u64).with_style(style);
            Bar { bar, began: Instant::now(), next_line: FIRST_LINE }
        });
        let left = remaining.map_or("starting".into(), |left| {
            format!("about {} left", spell_seconds(left.as_secs_f64().ceil()))
        });
        let elapsed = began.elapsed();
        if bar.is_hidden() && elapsed >= *next_line {
            note(format!("{done}/{total} {unit}, {left}"));
            *next_line = elapsed + elapsed.min(LONGEST_WAIT);
        }
        bar.set_message(format!("{unit}, {left}"));
        bar.set_position(done as u64);
    }

    fn stage(&self, name: Option<&str>) {
        *self.clock.lock().unwrap_or_else(PoisonError::into_inner) = name.map(Clock::start);
    }

    fn judged(&self, findings: &Findings) -> Result<()> {
        print(findings.text(console::colors_enabled()))?;
        findings.notes().iter().for_each(note);
        refusals(findings.refused());
        Ok(())
    }
}

pub fn refusals(refused: &[Refusal]) {
    refused.iter().for_each(|refusal| note(format!("Refused: {}", refusal.message)));
}

/// Says where the report is, and how the study came out.
pub(super) fn concluded(findings: &Findings, strict: bool) -> Result<Exit> {
    print(format!("Report: {}", findings.folder().join("report.html").display()))?;
    Ok(Exit::of(findings, strict))
}

/// Prints a result, ending in a newline. A reader that has had enough, like `head`, is no failure.
pub fn print(text: impl Display) -> Result<()> {
    let text = text.to_string();
    let mut stdout = io::stdout().lock();
    match writeln!(stdout, "{}", text.trim_end_matches('\n')).and_then(|()| stdout.flush()) {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(Error::new(format!("cannot write to standard output: {cause}")))
        }
        _ => Ok(()),
    }
}

pub fn note(text: impl Display) {
    // There is nowhere left to report a failure to.
    writeln!(io::stderr(), "{text}").ok();
}

pub fn error(error: &Error) {
    note(format!("{} {error}", console::style("error:").red().bold().for_stderr()));
}
