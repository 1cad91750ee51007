//! The network address that a request comes from.

use std::net::{IpAddr, Ipv6Addr, SocketAddr};

use actix_web::HttpRequest;
use actix_web::http::header::X_FORWARDED_FOR;
use ipnet::IpNet;

/// The peer, or the last address in `X-Forwarded-For` that is not a trusted proxy's. Whatever
/// stands before that was written by the caller.
pub(crate) fn address(request: &HttpRequest, proxies: &[IpNet]) -> Option<IpAddr> {
    let mut address = request.peer_addr()?.ip().to_canonical();
    let is_proxy = |address: &IpAddr| proxies.iter().any(|network| network.contains(address));
    if !is_proxy(&address) {
        return Some(address);
    }
    let headers = request.headers().get_all(X_FORWARDED_FOR).as_slice();
    let hops = headers
        .iter()
        .rev()
        .flat_map(|header| header.as_bytes().rsplit(|byte| *byte == b','));
    for hop in hops.map_while(parse) {
        address = hop;
        if !is_proxy(&address) {
            break;
        }
    }
    Some(address)
}

/// One subscriber has a whole /64.
pub(crate) fn network(address: IpAddr) -> IpAddr {
    match address {
        IpAddr::V4(_) => address,
        IpAddr::V6(long) => Ipv6Addr::from_bits(long.to_bits() & !u128::from(u64::MAX)).into(),
    }
}

/// Loopback, and the ranges that a proxy in the same network would have.
pub(crate) fn is_private(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(short) => {
            let is_shared = matches!(short.octets(), [100, 64..=127, ..]);
            short.is_loopback() || short.is_private() || short.is_link_local() || is_shared
        }
        IpAddr::V6(long) => {
            long.is_loopback() || long.is_unique_local() || long.is_unicast_link_local()
        }
    }
}

/// Some proxies add the port.
fn parse(hop: &[u8]) -> Option<IpAddr> {
    let text = str::from_utf8(hop).ok()?.trim();
    let with_port = || text.parse().ok().map(|address: SocketAddr| address.ip());
    Some(text.parse().ok().or_else(with_port)?.to_canonical())
}
