//! Which addresses a fetch may connect to.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;

use ipnet::{Ipv4Net, Ipv6Net};
use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use scopemint_resolver::async_trait;

/// RFC 6890 and the later entries of IANA's special-purpose registry, and multicast.
const SPECIAL_V4: [Ipv4Net; 18] = [
    v4([0, 0, 0, 0], 8),
    v4([10, 0, 0, 0], 8),
    v4([100, 64, 0, 0], 10),
    v4([127, 0, 0, 0], 8),
    v4([169, 254, 0, 0], 16),
    v4([172, 16, 0, 0], 12),
    v4([192, 0, 0, 0], 24),
    v4([192, 0, 2, 0], 24),
    v4([192, 31, 196, 0], 24),
    v4([192, 52, 193, 0], 24),
    v4([192, 88, 99, 0], 24),
    v4([192, 168, 0, 0], 16),
    v4([192, 175, 48, 0], 24),
    v4([198, 18, 0, 0], 15),
    v4([198, 51, 100, 0], 24),
    v4([203, 0, 113, 0], 24),
    v4([224, 0, 0, 0], 3),
    // Public by the registry, but Azure's host agent from inside its machines.
    v4([168, 63, 129, 16], 32),
];

/// Mapped, compatible and NAT64 addresses, which carry an IPv4 address, all lie outside it.
const GLOBAL_UNICAST_V6: Ipv6Net = v6([0x2000, 0, 0], 3);

/// The special blocks inside global unicast. The first holds Teredo, and the third is 6to4.
const SPECIAL_V6: [Ipv6Net; 5] = [
    v6([0x2001, 0, 0], 23),
    v6([0x2001, 0xdb8, 0], 32),
    v6([0x2002, 0, 0], 16),
    v6([0x2620, 0x4f, 0x8000], 48),
    v6([0x3fff, 0, 0], 20),
];

/// Where Alibaba Cloud, AWS and Google Cloud serve credentials inside the private ranges.
const METADATA: [IpAddr; 3] = [
    IpAddr::V4(Ipv4Addr::new(100, 100, 100, 200)),
    IpAddr::V6(Ipv6Addr::new(0xfd00, 0xec2, 0, 0, 0, 0, 0, 0x254)),
    IpAddr::V6(Ipv6Addr::new(0xfd20, 0xce, 0, 0, 0, 0, 0, 0x254)),
];

/// How far a fetch may reach.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reach {
    /// No special-use address: for URLs that a stranger chose.
    Public,
    /// For development.
    PublicAndLoopback,
    /// Loopback and private networks too: for URLs that an operator chose. Link-local addresses,
    /// where clouds serve credentials, stay out.
    Internal,
}

impl Reach {
    pub fn admits(self, address: IpAddr) -> bool {
        let (is_special, is_private) = match address {
            IpAddr::V4(address) => (
                SPECIAL_V4.iter().any(|block| block.contains(&address)),
                address.is_private() || v4([100, 64, 0, 0], 10).contains(&address),
            ),
            IpAddr::V6(address) => (
                !GLOBAL_UNICAST_V6.contains(&address)
                    || SPECIAL_V6.iter().any(|block| block.contains(&address))
                    || is_isatap(address),
                address.is_unique_local(),
            ),
        };
        match self {
            Self::Public => !is_special,
            Self::PublicAndLoopback => !is_special || address.is_loopback(),
            Self::Internal => {
                !is_special || address.is_loopback() || (is_private && !METADATA.contains(&address))
            }
        }
    }
}

/// Turns a host name into addresses.
#[async_trait]
pub trait NameLookup: Send + Sync {
    async fn addresses(&self, host: &str) -> io::Result<Vec<IpAddr>>;
}

#[derive(Clone, Copy, Debug, Default)]
pub struct SystemLookup;

#[async_trait]
impl NameLookup for SystemLookup {
    async fn addresses(&self, host: &str) -> io::Result<Vec<IpAddr>> {
        let found = tokio::net::lookup_host((host, 0)).await?;
        Ok(found.map(|socket| socket.ip()).collect())
    }
}

#[derive(Debug, thiserror::Error)]
#[error("its host has a special-use address, which is never fetched from")]
pub(crate) struct ForbiddenAddress;

/// The HTTP client's only resolver. It connects to the very addresses that were checked here, so
/// a second, different answer from DNS has nowhere to go.
pub(crate) struct Guard {
    pub(crate) reach: Reach,
    pub(crate) lookup: Arc<dyn NameLookup>,
}

impl Resolve for Guard {
    fn resolve(&self, name: Name) -> Resolving {
        let (reach, lookup) = (self.reach, Arc::clone(&self.lookup));
        Box::pin(async move {
            let addresses = lookup.addresses(name.as_str()).await?;
            if !addresses.iter().all(|address| reach.admits(*address)) {
                return Err(ForbiddenAddress.into());
            }
            let sockets = addresses.into_iter().map(|ip| SocketAddr::new(ip, 0));
            Ok(Box::new(sockets) as Addrs)
        })
    }
}

/// RFC 5214: an IPv4 address in the interface identifier, under any prefix.
fn is_isatap(address: Ipv6Addr) -> bool {
    matches!(address.segments(), [_, _, _, _, 0 | 0x200, 0x5efe, _, _])
}

const fn v4([a, b, c, d]: [u8; 4], length: u8) -> Ipv4Net {
    Ipv4Net::new_assert(Ipv4Addr::new(a, b, c, d), length)
}

const fn v6([a, b, c]: [u16; 3], length: u8) -> Ipv6Net {
    Ipv6Net::new_assert(Ipv6Addr::new(a, b, c, 0, 0, 0, 0, 0), length)
}
