//! One data folder and its server.

use std::fs;
use std::io::Write;
use std::net::TcpListener;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use tempfile::TempDir;

use crate::account::Account;
use crate::{Error, Installation, leftover};

const USER: &str = "scopemint";
const START_LIMIT: Duration = Duration::from_secs(120);
/// Starts can fail for a moment: another process takes the port, or a crashed server's children
/// still hold its shared memory.
const START_ATTEMPTS: usize = 10;

/// Runs the server, and stops it when standard input closes. Only this process holds that pipe's
/// other end, so the server ends with it, even after `kill -9`.
const SUPERVISOR: &str = r#"
exec 3<&0
"$@" &
server=$!
{ read -r _ <&3; kill -INT "$server"; } &
watcher=$!
wait "$server"
kill "$watcher" 2>/dev/null
wait
"#;

/// A PostgreSQL that listens on loopback only and asks for a random password. Dropping it stops
/// the server and waits for that.
pub struct Cluster {
    installation: Installation,
    account: Account,
    folder: PathBuf,
    password: String,
    port: u16,
    settings: Vec<String>,
    supervisor: Option<Child>,
    temporary: Option<TempDir>,
}

impl Cluster {
    /// Starts the server whose data is kept in `folder`, which comes from
    /// [`reachable_folder`](crate::reachable_folder). The first call creates the data.
    pub async fn open(folder: &Path) -> Result<Self, Error> {
        let installation =
            Installation::find_or_download(folder, Some(&folder.join("data"))).await?;
        let mut cluster = Self::prepare(installation, folder, None)?;
        cluster.start().await?;
        Ok(cluster)
    }

    /// Starts a server whose data is deleted with it, and which never waits for the disk.
    pub async fn temporary() -> Result<Self, Error> {
        // One download for all the tests of a process.
        static INSTALLATION: tokio::sync::OnceCell<Installation> =
            tokio::sync::OnceCell::const_new();

        let base = match Account::find()?.can_enter(&std::env::temp_dir()) {
            true => std::env::temp_dir(),
            false => PathBuf::from("/tmp"),
        };
        let installation = INSTALLATION
            .get_or_try_init(Installation::for_tests)
            .await?
            .clone();
        let folder = tempfile::Builder::new()
            .prefix("scopemint-cluster-")
            .tempdir_in(base);
        let folder = folder.map_err(Error::during("create a temporary folder"))?;
        let path = crate::reachable_folder(folder.path())?;
        let mut cluster = Self::prepare(installation, &path, Some(folder))?;
        for setting in ["fsync=off", "full_page_writes=off", "max_connections=300"] {
            cluster.set(setting);
        }
        cluster.start().await?;
        Ok(cluster)
    }

    pub fn url(&self, database: &str) -> String {
        let (password, port) = (&self.password, self.port);
        format!("postgres://{USER}:{password}@127.0.0.1:{port}/{database}")
    }

    pub fn port(&self) -> u16 {
        self.port
    }

    pub fn data_folder(&self) -> PathBuf {
        self.folder.join("data")
    }

    /// One of PostgreSQL's programs, run by the server's account.
    pub fn command(&self, program: &str) -> Command {
        self.account.command(self.installation.program(program))
    }

    /// Adds `name=value` to the settings of the next start.
    pub fn set(&mut self, setting: impl Into<String>) {
        self.settings.push(setting.into());
    }

    /// Writes a file that only the server's account can read, and returns its path.
    pub fn write_file(&self, name: &str, contents: &str) -> Result<PathBuf, Error> {
        let path = self.folder.join(name);
        // The folder is that account's, so root must not follow a link that it left there.
        fs::remove_file(&path).ok();
        let file = fs::File::options()
            .write(true)
            .create_new(true)
            .mode(0o600)
            .open(&path);
        file.and_then(|mut file| file.write_all(contents.as_bytes()))
            .map_err(Error::during(format_args!("write {}", path.display())))?;
        self.account.give(&path)?;
        Ok(path)
    }

    /// Starts the server, on the same port as before if it has run already.
    pub async fn start(&mut self) -> Result<(), Error> {
        self.stop();
        let keeps_port = self.port != 0;
        for _ in 0..START_ATTEMPTS {
            leftover::clear(&self.data_folder()).await?;
            if !keeps_port {
                let free = TcpListener::bind("127.0.0.1:0").and_then(|socket| socket.local_addr());
                self.port = free.map_err(Error::during("find a free port"))?.port();
            }
            self.supervisor = Some(self.spawn()?);
            if self.becomes_ready().await {
                return Ok(());
            }
            self.stop();
            tokio::time::sleep(Duration::from_millis(300)).await;
        }
        let log = fs::read_to_string(self.folder.join("postgres.log")).unwrap_or_default();
        Err(Error(format!(
            "PostgreSQL did not start:\n{}",
            log.trim_end()
        )))
    }

    /// Stops the server cleanly, and waits for that.
    pub fn stop(&mut self) {
        if let Some(mut supervisor) = self.supervisor.take() {
            // `wait` closes the pipe first.
            supervisor.wait().ok();
        }
    }

    /// Ends the server with no checkpoint and no goodbye, as a crash would.
    pub fn crash(&mut self) {
        if let Some(pid) = leftover::running_server(&self.data_folder()) {
            kill(pid, Signal::SIGQUIT).ok();
        }
        self.stop();
    }

    fn prepare(
        installation: Installation,
        folder: &Path,
        temporary: Option<TempDir>,
    ) -> Result<Self, Error> {
        let mut cluster = Self {
            installation,
            account: Account::find()?,
            folder: folder.to_owned(),
            password: fs::read_to_string(folder.join("password")).unwrap_or_default(),
            port: 0,
            settings: Vec::new(),
            supervisor: None,
            temporary,
        };
        if !cluster.data_folder().exists() {
            cluster.password = uuid::Uuid::new_v4().simple().to_string();
            cluster.initialize()?;
        }
        Ok(cluster)
    }

    /// Builds the data beside its place and then moves it, so a kill never leaves half of it.
    fn initialize(&self) -> Result<(), Error> {
        let unfinished = self.folder.join(format!("data-{}", std::process::id()));
        fs::remove_dir_all(&unfinished).ok();
        let mut initdb = self.command("initdb");
        initdb.args([
            "--auth=scram-sha-256",
            "--encoding=UTF8",
            "--no-locale",
            "-U",
            USER,
        ]);
        initdb
            .arg("--pwfile")
            .arg(self.write_file("password", &self.password)?);
        initdb.args(self.temporary.is_some().then_some("--no-sync"));
        let output = initdb
            .arg(&unfinished)
            .output()
            .map_err(Error::during("run initdb"))?;
        if !output.status.success() {
            let said = String::from_utf8_lossy(&output.stderr);
            return Err(Error(format!("initdb failed: {}", said.trim_end())));
        }
        fs::rename(unfinished, self.data_folder()).map_err(Error::during("move the new data"))
    }

    fn spawn(&self) -> Result<Child, Error> {
        let mut command = self.account.command("/bin/sh");
        command.args(["-c", &format!("exec >\"$0\" 2>&1 {SUPERVISOR}")]);
        command.arg(self.folder.join("postgres.log"));
        command.arg(self.installation.program("postgres"));
        command.arg("-D").arg(self.data_folder());
        command.args(["-h", "127.0.0.1", "-p", &self.port.to_string(), "-k", ""]);
        command.args(self.settings.iter().flat_map(|setting| ["-c", setting]));
        command
            .stdin(Stdio::piped())
            .spawn()
            .map_err(Error::during("start PostgreSQL"))
    }

    async fn becomes_ready(&mut self) -> bool {
        let started = Instant::now();
        while started.elapsed() < START_LIMIT {
            if !matches!(
                self.supervisor.as_mut().map(Child::try_wait),
                Some(Ok(None))
            ) {
                return false;
            }
            // The eighth line of the lock file is the server's status, as pg_ctl reads it.
            let lock = fs::read_to_string(self.data_folder().join("postmaster.pid"));
            let status = lock.as_deref().unwrap_or("").lines().nth(7).unwrap_or("");
            if matches!(status.trim(), "ready" | "standby") {
                return true;
            }
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        false
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        match self.temporary {
            Some(_) => self.crash(),
            None => self.stop(),
        }
    }
}
