//! `scopemint unused`

use std::io::{self, Write};

use clap::Args;
use scopemint_catalog::{CatalogAdmin, MAX_UNUSED_DAYS};
use scopemint_store::{Unused, UnusedKind};
use serde_json::{Value, json};

use super::{ConfigFile, TextOrJson, output, warn};
use crate::Error;

const PAGE: usize = 10_000;
/// Each with its key in JSON and its heading.
const KINDS: [(UnusedKind, &str, &str); 4] = [
    (UnusedKind::Scope, "scopes", "Scopes"),
    (UnusedKind::Client, "clients", "Clients"),
    (UnusedKind::Assignment, "assignments", "Assignments"),
    (
        UnusedKind::OldCredential,
        "old_credentials",
        "Old secrets and keys that still work",
    ),
];

#[derive(Args)]
pub(super) struct ListUnused {
    #[command(flatten)]
    file: ConfigFile,
    /// List what has not been used in this many days
    #[arg(long, value_name = "N", default_value_t = 30, value_parser = clap::value_parser!(u32).range(..=i64::from(MAX_UNUSED_DAYS)))]
    days: u32,
    /// The format to write
    #[arg(long, default_value = "text")]
    format: TextOrJson,
}

impl ListUnused {
    pub(super) async fn run(self) -> Result<(), Error> {
        let catalog = self.file.open().await?;
        let (period, recorded_since) = (
            catalog.last_days(self.days),
            catalog.store.usage_recorded_since().await?,
        );
        let mut found = Vec::new();
        for (kind, ..) in KINDS {
            found.push(all(&catalog, kind, period).await?);
        }

        if period[0] < recorded_since {
            warn(format_args!(
                "usage has been recorded for less than {} days, so what is listed may have been used before that",
                self.days
            ));
        }
        output(|out| match self.format {
            TextOrJson::Text => print(&found, self.days, recorded_since, out),
            TextOrJson::Json => {
                let mut answer = json!({"days": self.days, "usage_recorded_since": recorded_since});
                for ((_, key, _), rows) in KINDS.iter().zip(&found) {
                    answer[key] = rows.iter().map(to_json).collect();
                }
                writeln!(out, "{answer:#}")
            }
        })
    }
}

async fn all(
    catalog: &CatalogAdmin,
    kind: UnusedKind,
    period: [u64; 2],
) -> Result<Vec<Unused>, Error> {
    let mut rows = Vec::<Unused>::new();
    loop {
        let after = rows
            .last()
            .map_or(("", ""), |last| (&last.client_id, &last.scope));
        let page = catalog.store.unused(kind, period, after, PAGE).await?;
        let is_last = page.len() < PAGE;
        rows.extend(page);
        if is_last {
            return Ok(rows);
        }
    }
}

fn print(
    found: &[Vec<Unused>],
    days: u32,
    recorded_since: u64,
    out: &mut dyn Write,
) -> io::Result<()> {
    writeln!(
        out,
        "Not used in the last {days} days. Usage has been recorded since {}.",
        date(recorded_since)
    )?;
    for ((.., heading), rows) in KINDS.iter().zip(found) {
        writeln!(out, "\n{heading}: {}", rows.len())?;
        for row in rows {
            let separator = if row.client_id.is_empty() || row.scope.is_empty() {
                ""
            } else {
                ": "
            };
            let last = row
                .last_used_at
                .map_or("never used".into(), |at| format!("last used {}", date(at)));
            let created = row
                .created
                .map_or(String::new(), |at| format!(", created {}", date(at)));
            writeln!(
                out,
                "  {}{separator}{}  ({last}{created})",
                row.client_id,
                row.scope.replace(char::is_control, " ")
            )?;
        }
    }
    Ok(())
}

fn to_json(row: &Unused) -> Value {
    let mut members = json!({"last_used_at": row.last_used_at});
    for (key, text) in [("client_id", &row.client_id), ("scope", &row.scope)] {
        if !text.is_empty() {
            members[key] = json!(text);
        }
    }
    if let Some(created) = row.created {
        members["created"] = json!(created);
    }
    members
}

/// In UTC.
fn date(epoch_seconds: u64) -> String {
    let time = i64::try_from(epoch_seconds)
        .ok()
        .and_then(|seconds| time::OffsetDateTime::from_unix_timestamp(seconds).ok());
    time.map_or(epoch_seconds.to_string(), |time| time.date().to_string())
}
