//! Catalogs as code: many files, `import`, `validate`, differences, and the way through the API.

mod differences;
mod folders;
mod habits;
mod import;
mod remote;

use std::process::Command;

use crate::support::*;

/// A folder with no configuration in it.
struct Desk(tempfile::TempDir);

impl Desk {
    fn with(files: &[(&str, &str)]) -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        files.iter().for_each(|(name, text)| desk.write(name, text));
        desk
    }

    fn path(&self, name: &str) -> String {
        self.0.path().join(name).display().to_string()
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        let path = self.0.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, contents).unwrap();
    }

    fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(BINARY);
        command.current_dir(self.0.path()).args(arguments);
        command
    }

    async fn run(&self, arguments: &[&str]) -> Ended {
        finish(self.command(arguments)).await
    }

    /// Through the management API of `node`.
    async fn send(&self, node: &Node, token: &str, arguments: &[&str]) -> Ended {
        let mut command = self.command(arguments);
        command
            .args(["--url", &node.management])
            .env("SCOPEMINT_TOKEN", token);
        finish(command).await
    }
}

async fn migrated(config: &str) -> Arc<Site> {
    let site = Site::new(config).await;
    site.cli(&["migrate"]).await.success();
    site
}

async fn apply(site: &Site, text: &str, flags: &[&str]) -> Ended {
    site.write("catalog", text);
    site.cli(&[&["apply", "catalog"], flags].concat()).await
}

async fn scope_names(site: &Site) -> Vec<String> {
    site.sql("SELECT name FROM scopes ORDER BY 1").await
}

fn parsed(text: String) -> Value {
    serde_json::from_str(&text).unwrap()
}
