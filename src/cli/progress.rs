//! Progress and warnings on standard error: a bar on a terminal, plain lines elsewhere.

use std::io::{IsTerminal, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

use crate::study::Observer;

const LINE_EVERY: Duration = Duration::from_secs(10);
const TICKS: f64 = 1000.0;

pub struct Progress {
    quiet: bool,
    state: Mutex<BarState>,
}

struct BarState {
    bar: Option<ProgressBar>,
    total: f64,
    done: f64,
    /// With a comma in front.
    status: String,
    started: Instant,
    last_line: Instant,
}

/// Prints a line on standard error, which may be closed.
pub fn say(line: &str) {
    let _ = writeln!(std::io::stderr(), "{line}");
}

impl Progress {
    pub fn new(quiet: bool) -> Self {
        let now = Instant::now();
        Self {
            quiet,
            state: Mutex::new(BarState {
                bar: None,
                total: 0.0,
                done: 0.0,
                status: String::new(),
                started: now,
                last_line: now,
            }),
        }
    }

    fn state(&self) -> MutexGuard<'_, BarState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Observer for Progress {
    fn warn(&self, message: &str) {
        match &self.state().bar {
            _ if self.quiet => {}
            Some(bar) => bar.println(format!("note: {message}")),
            None => say(&format!("note: {message}")),
        }
    }

    fn start(&self, total: f64) {
        let mut state = self.state();
        state.total = total;
        state.done = 0.0;
        state.started = Instant::now();
        state.last_line = Instant::now();
        if !self.quiet && total > 0.0 && std::io::stderr().is_terminal() {
            let style = ProgressStyle::with_template(
                "{wide_bar:.blue/dim} {percent:>3}%  {elapsed} gone{msg}",
            );
            let bar = ProgressBar::new(TICKS as u64)
                .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
            bar.enable_steady_tick(Duration::from_millis(250));
            state.bar = Some(bar);
        }
    }

    fn advance(&self, seconds: f64) {
        let mut state = self.state();
        state.done += seconds;
        let share = (state.done / state.total).min(0.999);
        let gone = state.started.elapsed();

        // From the whole run so far, which is steadier than the latest rate when stages differ in speed.
        let left = || match share > 0.01 && state.status.is_empty() {
            true => format!(
                ", about {} left",
                HumanDuration(gone.mul_f64((1.0 - share) / share))
            ),
            false => state.status.clone(),
        };

        if let Some(bar) = &state.bar {
            bar.set_position((share * TICKS) as u64);
            bar.set_message(left());
        } else if !self.quiet && state.last_line.elapsed() >= LINE_EVERY {
            say(&format!(
                "{:3.0}% done after {} s{}",
                100.0 * share,
                gone.as_secs(),
                left()
            ));
            state.last_line = Instant::now();
        }
    }

    fn status(&self, status: &str) {
        self.state().status = match status {
            "" => String::new(),
            _ => format!(", {status}"),
        };
        self.advance(0.0);
    }

    fn finish(&self) {
        self.state()
            .bar
            .take()
            .into_iter()
            .for_each(|bar| bar.finish_and_clear());
    }
}
