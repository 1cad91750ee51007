//! Users' grants, with their codes and refresh tokens.

mod codes;
mod families;
mod grant;
mod held;
mod listing;
mod older_nodes;
mod rechecks;
mod token_rows;

pub use self::codes::NewGrant;
pub use self::families::{Family, NewRefreshToken};
pub use self::grant::Grant;
pub use self::listing::GrantFilter;
pub(crate) use self::older_nodes::OlderNodes;
pub(crate) use self::token_rows::HAS_TOKEN_ROWS;
pub use self::token_rows::RefreshToken;
