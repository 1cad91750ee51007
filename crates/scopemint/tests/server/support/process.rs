//! The real binary.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, Command, Stdio};
use std::sync::Mutex;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use super::*;

pub(crate) const BINARY: &str = env!("CARGO_BIN_EXE_scopemint");

#[derive(Debug)]
pub(crate) struct Ended {
    pub(crate) status: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Ended {
    #[track_caller]
    pub(crate) fn success(self) -> String {
        assert_eq!(self.status, Some(0), "{self:?}");
        self.stdout
    }

    /// What a successful run wrote to standard error.
    #[track_caller]
    pub(crate) fn warnings(self) -> String {
        assert_eq!(self.status, Some(0), "{self:?}");
        self.stderr
    }

    #[track_caller]
    pub(crate) fn failure(self) -> String {
        assert_eq!(self.status, Some(1), "{self:?}");
        self.stderr
    }
}

/// Runs a command to its end, off this thread, on which a test's nodes run.
pub(crate) async fn finish(mut command: Command) -> Ended {
    let output = tokio::task::spawn_blocking(move || command.output())
        .await
        .unwrap()
        .unwrap();
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Ended {
        status: output.status.code(),
        stdout,
        stderr,
    }
}

/// A running process, killed when this is dropped.
pub(crate) struct Process {
    child: Child,
    output: Arc<Mutex<String>>,
}

impl Process {
    /// Returns once it has printed `ready`.
    pub(crate) async fn start(command: &mut Command, ready: &str) -> Self {
        let mut child = command
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let output = Arc::<Mutex<String>>::default();
        let streams: [Box<dyn Read + Send>; 2] = [
            Box::new(child.stdout.take().unwrap()),
            Box::new(child.stderr.take().unwrap()),
        ];
        for stream in streams {
            let (output, lines) = (
                output.clone(),
                BufReader::new(stream).lines().map_while(Result::ok),
            );
            std::thread::spawn(move || {
                lines.for_each(|line| output.lock().unwrap().extend([&line, "\n"]))
            });
        }
        let process = Self { child, output };
        process.wait_for(ready).await;
        process
    }

    pub(crate) fn output(&self) -> String {
        self.output.lock().unwrap().clone()
    }

    pub(crate) async fn wait_for(&self, text: &str) {
        eventually(text, async || {
            assert!(!self.output().contains("error: "), "{}", self.output());
            self.output().contains(text)
        })
        .await;
    }

    pub(crate) fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.child.id() as i32), signal).unwrap();
    }

    pub(crate) async fn status(&mut self) -> Option<i32> {
        eventually("the process's end", async || {
            self.child.try_wait().unwrap().is_some()
        })
        .await;
        self.child.wait().unwrap().code()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

impl Site {
    pub(crate) fn command(&self, arguments: &[&str], variables: &[(&str, &str)]) -> Command {
        let mut command = Command::new(BINARY);
        command
            .current_dir(self.path(""))
            .envs(self.environment(variables));
        command.args(arguments).args(["--config", "scopemint.toml"]);
        command
    }

    pub(crate) async fn cli(&self, arguments: &[&str]) -> Ended {
        finish(self.command(arguments, &[])).await
    }

    /// `scopemint serve` as a process of its own.
    pub(crate) async fn serve(self: &Arc<Self>, variables: &[(&str, &str)]) -> (Process, Node) {
        self.serve_by(&mut self.command(&["serve"], variables))
            .await
    }

    pub(crate) async fn serve_by(self: &Arc<Self>, command: &mut Command) -> (Process, Node) {
        let process = Process::start(command, r#""ready""#).await;
        let output = process.output();
        let ready: Value =
            serde_json::from_str(output.lines().find(|l| l.contains(r#""ready""#)).unwrap())
                .unwrap();
        let [url, management] =
            ["server", "management"].map(|name| format!("http://{}", text(&ready[name])));
        (process, Node::new(self, url, management, None))
    }
}
