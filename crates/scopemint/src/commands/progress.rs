//! One line on a terminal that says what a long run is doing.

use std::io::{IsTerminal, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

const INTERVAL: Duration = Duration::from_millis(250);
const CLEAR_LINE: &str = "\r\x1b[K";

/// A quick run shows nothing. The line is gone once this is dropped.
pub(super) struct Progress(Arc<Mutex<State>>);

struct State {
    /// `None` once the run is over.
    step: Option<String>,
    is_shown: bool,
}

impl Progress {
    pub(super) fn start(step: &str) -> Self {
        let state = Arc::new(Mutex::new(State {
            step: Some(step.to_owned()),
            is_shown: false,
        }));
        let (shared, started) = (Arc::clone(&state), Instant::now());
        // A thread of its own, since parsing and comparing never yield.
        let draw = move || {
            loop {
                std::thread::sleep(INTERVAL);
                let mut state = lock(&shared);
                let Some(step) = &state.step else { return };
                write!(
                    std::io::stderr(),
                    "{CLEAR_LINE}{step} ({} s)",
                    started.elapsed().as_secs()
                )
                .ok();
                state.is_shown = true;
            }
        };
        if std::io::stderr().is_terminal() {
            std::thread::spawn(draw);
        }
        Self(state)
    }

    pub(super) fn set(&self, step: String) {
        lock(&self.0).step = Some(step);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        let mut state = lock(&self.0);
        state.step = None;
        if state.is_shown {
            write!(std::io::stderr(), "{CLEAR_LINE}").ok();
        }
    }
}

fn lock(state: &Mutex<State>) -> MutexGuard<'_, State> {
    state.lock().unwrap_or_else(PoisonError::into_inner)
}
