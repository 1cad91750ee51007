//! What `dev` prints once it serves.

use std::net::SocketAddr;

use scopemint_catalog::file::read_secret;

use super::folder::Folder;
use crate::{Config, Error};

pub(super) fn text(
    settings: &Config,
    management: SocketAddr,
    folder: &Folder,
) -> Result<String, Error> {
    let issuer = &settings.keys.issuer;
    let as_person = match settings.keys.management.people.is_empty() {
        true => "",
        false => "sign in with your account, or\n                 ",
    };
    let secret = |name| read_secret(&folder.path(name)).map_err(Error);
    let (admin, demo) = (secret("admin.secret")?, secret("demo.secret")?);
    let config = folder.path(Folder::CONFIG);
    let (config, issuer) = (config.display(), issuer.trim_end_matches('/'));
    Ok(format!(
        r#"Scopemint is ready, for development only.

  Issuer         {issuer}
  Metadata       {issuer}/.well-known/openid-configuration
  GraphQL        http://{management}/graphql
  Console        http://{management}/console
                 {as_person}sign in as admin with the secret {admin}
  Configuration  {config}

Get a token for the sample client:

  curl -s -u 'demo:{demo}' {issuer}/oauth/token -d grant_type=client_credentials -d 'scope=orders:read payment:42'

List the scopes over GraphQL:

  TOKEN=$(curl -s -u 'admin:{admin}' {issuer}/oauth/token -d grant_type=client_credentials -d scope=scopemint:admin | cut -d'"' -f4)
  curl -s http://{management}/graphql -H "Authorization: Bearer $TOKEN" -H 'Content-Type: application/json' -d '{{"query": "{{ databaseScopes {{ edges {{ node {{ name }} }} }} }}"}}'

Press Ctrl-C to stop."#
    ))
}
