//! Where a port is.

use std::fmt;
use std::path::PathBuf;

use fleet_proto::v1::PortSpec;

/// A port that the host opens.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Address {
    Device(PathBuf),
    Tcp { host: String, port: u16 },
}

impl Address {
    pub(crate) fn is_device(&self) -> bool {
        matches!(self, Self::Device(_))
    }

    pub(crate) fn parse(text: &str, spec: &PortSpec) -> Result<Self, String> {
        let Some((scheme, rest)) = text.split_once("://") else {
            if spec.tcp_port != 0 && !text.contains('/') {
                return Err(format!("a network address is written \"tcp://{text}\""));
            }
            return Ok(Self::Device(text.into()));
        };
        let default = match scheme {
            "tcp" | "ws" => u16::try_from(spec.tcp_port).ok(),
            "http" => Some(80),
            _ => return Err(format!("the scheme {scheme:?} is not tcp, ws or http")),
        };
        let authority = rest.split(['/', '?']).next().unwrap_or_default();
        let (host, port) = match authority.rsplit_once(':').filter(|_| !authority.ends_with(']')) {
            Some((host, port)) => (host, port.parse().ok()),
            None => (authority, default),
        };
        let port =
            port.filter(|&port| port != 0).ok_or("it needs a port number from 1 to 65535")?;
        match host.trim_start_matches('[').trim_end_matches(']') {
            "" => Err("it names no host".into()),
            host => Ok(Self::Tcp { host: host.into(), port }),
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Device(path) => path.display().fmt(f),
            Self::Tcp { host, port } if host.contains(':') => write!(f, "[{host}]:{port}"),
            Self::Tcp { host, port } => write!(f, "{host}:{port}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<String, String> {
        let spec = PortSpec { tcp_port: 31001, ..Default::default() };
        Address::parse(text, &spec).map(|address| address.to_string())
    }

    #[test]
    fn the_drivers_port_number_is_used_where_the_address_has_none() {
        assert_eq!(parse("tcp://smr3").unwrap(), "smr3:31001");
        assert_eq!(parse("tcp://[::1]").unwrap(), "[::1]:31001");
        assert_eq!(parse("ws://[::1]:9090/a:b").unwrap(), "[::1]:9090");
        assert_eq!(parse("http://camera/stream").unwrap(), "camera:80");
    }

    #[test]
    fn broken_addresses_are_refused() {
        for text in ["smr3:31001", "udp://a:1", "tcp://a:99999", "tcp://:1", "tcp://a:0"] {
            assert!(parse(text).is_err(), "{text}");
        }
    }
}
