//! libpq's connection URL. tokio-postgres knows only three of its `sslmode` values, and none of
//! the options that name files.

use std::collections::BTreeMap;

use percent_encoding::percent_decode_str;

use super::error::UrlError;

const DEFAULT_PORT: &str = "5432";

/// A URL taken apart. No error quotes it, because it may hold a password.
pub(super) struct DatabaseUrl {
    /// Host and port.
    pub(super) hosts: Vec<(String, u16)>,
    pub(super) options: BTreeMap<String, String>,
}

impl DatabaseUrl {
    pub(super) fn parse(url: &str) -> Result<Self, UrlError> {
        let url = url.trim();
        let rest = url.strip_prefix("postgres://");
        let rest = rest.or_else(|| url.strip_prefix("postgresql://"));
        let rest = rest.ok_or(UrlError::Scheme)?;

        let mut options = BTreeMap::new();
        let before_path = rest.split('/').next().unwrap_or("");
        let rest = match before_path.rsplit_once('@') {
            Some((credentials, _)) => {
                let (user, password) = credentials.split_once(':').unwrap_or((credentials, ""));
                options.insert("user".to_owned(), decode(user)?);
                options.insert("password".to_owned(), decode(password)?);
                &rest[credentials.len() + 1..]
            }
            None => rest,
        };
        let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (authority, database) = rest.split_once('/').unwrap_or((rest, ""));
        if database.contains('@') {
            return Err(UrlError::SlashInPassword);
        }
        options.insert("dbname".to_owned(), decode(database)?);
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            let (key, value) = pair.split_once('=').ok_or(UrlError::NoValue)?;
            options.insert(decode(key)?, decode(value)?);
        }
        options.retain(|_, value| !value.is_empty());

        let (mut hosts, mut ports) = (Vec::new(), Vec::new());
        for entry in authority.split(',') {
            let (host, port) = match entry.rsplit_once(':') {
                Some((host, port)) if !port.contains(']') => (host, port),
                _ => (entry, ""),
            };
            hosts.push(decode(host.trim_matches(['[', ']']))?);
            ports.push(port.to_owned());
        }
        for (key, list) in [("host", &mut hosts), ("port", &mut ports)] {
            if let Some(given) = options.remove(key) {
                *list = given.split(',').map(str::to_owned).collect();
            }
        }
        if hosts.iter().any(String::is_empty) {
            return Err(UrlError::NoHost);
        }
        if ports.len() != 1 && ports.len() != hosts.len() {
            return Err(UrlError::PortCount);
        }
        let pair = |(host, port): (String, &String)| {
            let port = if port.is_empty() { DEFAULT_PORT } else { port };
            Ok((host, port.parse().map_err(|_| UrlError::Port)?))
        };
        let hosts = hosts.into_iter().zip(ports.iter().cycle()).map(pair);
        Ok(Self {
            hosts: hosts.collect::<Result<_, UrlError>>()?,
            options,
        })
    }
}

fn decode(text: &str) -> Result<String, UrlError> {
    let decoded = percent_decode_str(text).decode_utf8();
    Ok(decoded.map_err(|_| UrlError::Escape)?.into_owned())
}

#[cfg(test)]
mod tests {
    use super::DatabaseUrl;

    #[test]
    fn reads_hosts_credentials_and_options() {
        let url = "postgresql://a%40b:p@ss%2F@one,[::1]:6432/my%20db?sslmode=verify-full";
        let url = DatabaseUrl::parse(url).unwrap();
        assert_eq!(url.hosts, [("one".into(), 5432), ("::1".into(), 6432)]);
        let options: Vec<_> = url.options.values().collect();
        assert_eq!(options, ["my db", "p@ss/", "verify-full", "a@b"]);
    }

    #[test]
    fn a_socket_folder_can_be_the_host_option() {
        let url = DatabaseUrl::parse("postgres:///db?host=/run/postgresql&port=5433").unwrap();
        assert_eq!(url.hosts, [("/run/postgresql".into(), 5433)]);
    }

    #[test]
    fn errors_never_quote_the_password() {
        for url in [
            "postgres://u:hunter2/x@h/db",
            "postgres://u:hunter2@h:x/db",
            "u:hunter2",
        ] {
            let error = DatabaseUrl::parse(url).err().unwrap().to_string();
            assert!(!error.contains("hunter2"), "{error}");
        }
    }
}
