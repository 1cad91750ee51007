//! Today's node on the data and files of earlier releases, which are in `tests/released`.

mod schema_16;
mod schema_4;

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::*;

const CRATE: &str = env!("CARGO_MANIFEST_DIR");

#[derive(Clone, Copy)]
struct Release {
    commit: &'static str,
    /// How many migrations it has.
    schema: usize,
}

impl Release {
    fn path(self, name: &str) -> PathBuf {
        [CRATE, "tests/released", self.commit, name]
            .iter()
            .collect()
    }

    fn read(self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// Its tables, with no rows.
    async fn create_schema(self, site: &Site) {
        site.sql(
            "CREATE TABLE scopemint_migrations (
                version bigint PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now())",
        )
        .await;
        let files = fs::read_dir(Path::new(CRATE).join("../../migrations")).unwrap();
        let mut files: Vec<_> = files.map(|file| file.unwrap().path()).collect();
        files.sort();
        for file in &files[..self.schema] {
            site.sql(&fs::read_to_string(file).unwrap()).await;
        }
        if self.schema >= 16 {
            site.sql("DELETE FROM usage_period").await;
        }
    }
}

/// A node that has taken over a release's database, at the moment when that was saved.
struct Upgraded {
    release: Release,
    node: Node,
    issued: Value,
    key_host: Mock,
}

impl Upgraded {
    async fn start(release: Release) -> Self {
        Self::start_with(release, &release.read("scopemint.toml")).await
    }

    async fn start_with(release: Release, config: &str) -> Self {
        let issued: Value = serde_json::from_str(&release.read("issued.json")).unwrap();
        let site = Site::starting_at(issued["time"].as_u64().unwrap(), config).await;
        for name in ["signing.pem", "cluster.json"] {
            if release.path(name).exists() {
                site.write(name, release.read(name));
            }
        }
        let key_host = Mock::https();
        key_host.serve("/jwks", Canned::json(issued["jwks"].clone()));

        release.create_schema(&site).await;
        // As in a restore, no trigger may add to the audit trail.
        let data = at_key_host(&release.read("data.sql"), &key_host);
        site.sql(&format!("SET session_replication_role = replica; {data}"))
            .await;

        let issuer = text(&issued["issuer"]);
        Self {
            release,
            node: site.try_node(&[("ISSUER", &issuer)]).await.unwrap(),
            issued,
            key_host,
        }
    }

    fn client(&self, id: &str) -> Login {
        login(id, self.issued["secrets"][id].as_str().unwrap_or(""))
    }

    /// `more` is an object of further parameters.
    async fn refresh_with(&self, client: &str, token: &Value, more: &Value) -> Reply {
        let base = json!({"grant_type": "refresh_token", "refresh_token": token});
        self.token_request(client, merged(base, more.clone())).await
    }

    async fn token_request(&self, client: &str, form: Value) -> Reply {
        let form = form.as_object().unwrap().iter();
        let form: Vec<_> = form
            .map(|(name, value)| (&**name, value.as_str().unwrap()))
            .collect();
        self.node
            .call("/oauth/token", &self.client(client), &form)
            .await
    }

    async fn is_active(&self, asker: &str, token: &Value) -> bool {
        let (asker, form) = (self.client(asker), [("token", &*text(token))]);
        let answer = self.node.call("/oauth/introspect", &asker, &form).await;
        answer.json["active"].as_bool().unwrap()
    }

    /// Allows what the open consent page asks for, and redeems the code.
    async fn finish_consent(&self, client: &str) -> Reply {
        let (node, flow) = (&self.node, &self.issued["flow"]);
        let mut browser = Browser(serde_json::from_value(flow["cookies"].clone()).unwrap());
        let form: Vec<(String, String)> = serde_json::from_value(flow["form"].clone()).unwrap();
        let allowed = (browser.send(node.post(&text(&flow["action"])).form(&form))).await;
        assert_eq!(allowed.redirected("state"), "kept", "{allowed:?}");
        node.redeem(&self.client(client), &allowed.redirected("code"))
            .await
    }

    /// `counts` says how many of each kind the files hold.
    async fn assert_catalog_files_change_nothing(&self, counts: &[(&str, usize)]) {
        let (site, events) = (&self.node.site, "SELECT count(*) FROM audit_events");
        let before = site.sql(events).await;
        for name in ["catalog.toml", "catalog-with-hashes.json"] {
            site.write(name, at_key_host(&self.release.read(name), &self.key_host));
            let report = site.cli(&["apply", "--prune", name]).await.success();
            for (kind, count) in counts {
                let line = format!("{kind}: 0 created, 0 updated, 0 deleted, {count} unchanged");
                assert_contains(&report, &line);
            }
        }
        assert_eq!(site.sql(events).await, before);
    }
}

fn at_key_host(file: &str, key_host: &Mock) -> String {
    file.replace("https://keys.example.com", &key_host.url(""))
}
