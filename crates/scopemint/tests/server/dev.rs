//! `scopemint dev`, as a new user meets it.

use std::net::{TcpListener, TcpStream};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;

use nix::sys::signal::{Signal, kill};
use nix::unistd::{Pid, User, geteuid};

use crate::support::*;

const READY: &str = "Press Ctrl-C";

/// A home folder that only its owner can enter.
struct Home(tempfile::TempDir);

impl Home {
    fn new() -> Self {
        let private = std::fs::Permissions::from_mode(0o700);
        Self(
            tempfile::Builder::new()
                .permissions(private)
                .tempdir_in("/tmp")
                .unwrap(),
        )
    }

    fn state(&self, name: &str) -> PathBuf {
        self.0.path().join(".local/state/scopemint/dev").join(name)
    }

    fn command(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = Command::new(program);
        command
            .current_dir("/")
            .env("HOME", self.0.path())
            .env_remove("XDG_STATE_HOME")
            .env("NO_PROXY", "127.0.0.1");
        command
    }

    fn dev(&self) -> Command {
        let mut command = self.command(BINARY);
        command.args(["dev", "--port", "0", "--management-port", "0"]);
        command
    }

    /// Runs commands that are written for the default ports against the running `dev`.
    async fn paste(&self, dev: &Process, script: &str) -> String {
        let output = dev.output();
        let address = |label: &str| {
            output
                .split(label)
                .nth(1)
                .unwrap()
                .split(['/', '\n'])
                .nth(2)
                .unwrap()
        };
        let script = script
            .replace("127.0.0.1:8080", address("Issuer"))
            .replace("127.0.0.1:8081", address("  GraphQL"));
        let mut shell = self.command("bash");
        shell.args(["-euo", "pipefail", "-c", &script]);
        finish(shell).await.success()
    }

    /// The process id and the port of its PostgreSQL.
    fn postgres(&self) -> (Pid, u16) {
        let lock = std::fs::read_to_string(self.state("postgres/data/postmaster.pid")).unwrap();
        let lines: Vec<_> = lock.lines().collect();
        (
            Pid::from_raw(lines[0].parse().unwrap()),
            lines[3].parse().unwrap(),
        )
    }
}

impl Drop for Home {
    fn drop(&mut self) {
        // As root, the data lies behind a link.
        self.state("postgres")
            .canonicalize()
            .and_then(std::fs::remove_dir_all)
            .ok();
    }
}

fn printed_commands(dev: &Process) -> String {
    let output = dev.output();
    let lines = output
        .lines()
        .filter(|line| line.starts_with("  curl") || line.starts_with("  TOKEN"));
    lines.collect::<Vec<_>>().join("\n")
}

async fn interrupt(mut dev: Process) {
    dev.signal(Signal::SIGINT);
    assert_eq!(dev.status().await, Some(0), "{}", dev.output());
}

#[tokio::test]
async fn the_readme_walk_through_gets_a_token_and_its_data_survives_any_ending() {
    let home = Home::new();
    let mut dev = Process::start(&mut home.dev(), READY).await;
    let readme = include_str!("../../../../README.md");
    let walk_through = readme
        .split("## Try it")
        .nth(1)
        .unwrap()
        .split("```")
        .nth(1)
        .unwrap();
    let output = home
        .paste(&dev, walk_through.strip_prefix("sh").unwrap())
        .await;
    let answer: Value =
        serde_json::from_str(&output[output.rfind("{\"access_token\"").unwrap()..]).unwrap();
    assert_eq!(
        jwt_part(&text(&answer["access_token"]), 1)["scope"],
        "invoice:42"
    );
    assert_eq!(answer["expires_in"], 90);
    assert_eq!(
        jwt_part(&text(&answer["access_token"]), 1)["aud"],
        "https://billing.example"
    );

    for kills_postgres_too in [false, true] {
        let (postgres, port) = home.postgres();
        dev.signal(Signal::SIGKILL);
        if kills_postgres_too {
            kill(postgres, Signal::SIGKILL).ok();
        }
        dev.status().await;
        dev = Process::start(&mut home.dev(), READY).await;
        assert!(home.postgres().1 == port || TcpStream::connect(("127.0.0.1", port)).is_err());
        let output = home.paste(&dev, &printed_commands(&dev)).await;
        assert_contains(&output, r#""scope":"orders:read payment:42""#);
        assert_contains(&output, r#"{"name":"invoice:"}"#);
    }

    assert_contains(finish(home.dev()).await.failure(), "already running");
    let (postgres, _) = home.postgres();
    interrupt(dev).await;
    assert!(kill(postgres, None).is_err(), "PostgreSQL outlived Ctrl-C");
}

#[tokio::test]
async fn it_runs_as_an_ordinary_user_away_from_the_checkout() {
    let home = Home::new();
    let binary = home.0.path().join("scopemint");
    // By another process: a file that this one had open for writing could not be run while a
    // child of a parallel test still held it.
    let mut copy = Command::new("cp");
    copy.arg(BINARY).arg(&binary);
    finish(copy).await.success();
    let mut command = home.command(&binary);
    if geteuid().is_root() {
        let nobody = User::from_name("nobody").unwrap().unwrap();
        nix::unistd::chown(home.0.path(), Some(nobody.uid), None).unwrap();
        command.uid(nobody.uid.as_raw()).gid(nobody.gid.as_raw());
    }
    let dev = Process::start(command.args(home.dev().get_args()), READY).await;
    assert_contains(
        home.paste(&dev, &printed_commands(&dev)).await,
        "access_token",
    );
    assert!(!home.state("postgres").is_symlink());
    interrupt(dev).await;
}

#[tokio::test]
async fn a_taken_port_is_named_plainly() {
    let (home, taken) = (Home::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let port = taken.local_addr().unwrap().port().to_string();
    let mut command = home.command(BINARY);
    command.args(["dev", "--port", "0", "--management-port", &port]);
    let error = finish(command).await.failure();
    assert_contains(&error, &format!("port {port} is already in use"));
    assert_contains(&error, "--management-port");
}

async fn failure_without_postgres(home: &Home) -> String {
    // A download goes to this proxy, which hangs up, and so never leaves loopback.
    let proxy = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = format!("http://{}", proxy.local_addr().unwrap());
    tokio::spawn(async move { while proxy.accept().await.is_ok() {} });
    let mut command = home.dev();
    command
        .env("SCOPEMINT_POSTGRES_BIN", "/nonexistent")
        .env("no_proxy", "127.0.0.1");
    command.envs(["HTTPS_PROXY", "https_proxy", "ALL_PROXY"].map(|name| (name, &address)));
    finish(command).await.failure()
}

#[tokio::test]
async fn a_failed_download_says_which_line_installs_postgres() {
    let error = failure_without_postgres(&Home::new()).await;
    assert_contains(&error, "Downloading postgresql-17");
    assert_contains(&error, "the download failed");
    assert_contains(error.lines().last().unwrap(), "Install it with: ");
}

#[tokio::test]
async fn a_downloaded_postgres_that_does_not_run_says_why_and_is_not_fetched_again() {
    let home = Home::new();
    let bin = home.state("postgres/postgresql-17.5.0/bin");
    std::fs::create_dir_all(&bin).unwrap();
    let script = "#!/bin/sh\necho 'libxml2.so.2: cannot open shared object file' >&2\nexit 127";
    for program in ["postgres", "initdb"].map(|name| bin.join(name)) {
        std::fs::write(&program, script).unwrap();
        std::fs::set_permissions(program, std::fs::Permissions::from_mode(0o755)).unwrap();
    }
    let error = failure_without_postgres(&home).await;
    assert_contains(&error, "libxml2.so.2: cannot open shared object file");
    assert!(!error.contains("Downloading"), "{error}");
}
