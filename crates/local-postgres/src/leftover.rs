//! Clears the way after a crash.

use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::Error;

const PATIENCE: Duration = Duration::from_secs(30);

/// The id in the data folder's lock file, if that process is a server of this very folder. The
/// id alone proves nothing: it may have passed to another process.
pub(crate) fn running_server(data: &Path) -> Option<Pid> {
    let lock = std::fs::read_to_string(data.join("postmaster.pid")).ok()?;
    let pid: i32 = lock.lines().next()?.parse().ok().filter(|pid| *pid > 1)?;
    let from_ps = |_| {
        let ps = Command::new("ps")
            .args(["-ww", "-o", "command=", "-p", &pid.to_string()])
            .output();
        ps.map(|output| output.stdout)
    };
    let command = std::fs::read(format!("/proc/{pid}/cmdline"))
        .or_else(from_ps)
        .ok()?;
    let command = String::from_utf8_lossy(&command).replace('\0', " ");
    let is_ours = command.contains(&format!("postgres -D {} ", data.display()));
    is_ours.then(|| Pid::from_raw(pid))
}

/// Stops a server that an earlier run left behind, and removes its lock file.
pub(crate) async fn clear(data: &Path) -> Result<(), Error> {
    let started = Instant::now();
    while let Some(pid) = running_server(data) {
        if started.elapsed() > PATIENCE {
            return Err(Error(format!(
                "an earlier PostgreSQL (process {pid}) does not stop"
            )));
        }
        kill(pid, Signal::SIGINT).ok();
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
    std::fs::remove_file(data.join("postmaster.pid")).ok();
    Ok(())
}
