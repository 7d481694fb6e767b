//! The ports that a driver declares.

use crate::v1;

/// A port that a driver needs, declared as a constant and used to name it afterwards.
///
/// The operator may give a serial or a TCP port either kind of address: a device's path, or
/// `tcp://host:port`. `ws://` and `http://` addresses are opened as plain TCP too.
///
/// ```
/// # use fleet_driver_sdk::Port;
/// const RADIO: Port = Port::serial("radio", 38_400).dtr(true).rts(true).about("the dongle");
/// const LASER: Port = Port::tcp("laser", 24_919).optional();
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Port {
    name: &'static str,
    about: &'static str,
    optional: bool,
    baud: u32,
    dtr: Option<bool>,
    rts: Option<bool>,
    tcp_port: u16,
    is_path: bool,
}

impl Port {
    /// A serial device, 8N1, at this many bits a second.
    pub const fn serial(name: &'static str, baud: u32) -> Self {
        let (dtr, rts) = (None, None);
        Self { name, about: "", optional: false, baud, dtr, rts, tcp_port: 0, is_path: false }
    }

    /// A TCP service, on `default_port` unless its address gives another.
    pub const fn tcp(name: &'static str, default_port: u16) -> Self {
        Self { tcp_port: default_port, ..Self::serial(name, 0) }
    }

    /// A file or folder that the driver reads itself, from [`Setup::address`](crate::Setup::address).
    /// The host checks that it exists, and never opens it.
    pub const fn path(name: &'static str) -> Self {
        Self { is_path: true, ..Self::serial(name, 0) }
    }

    /// Says what is at the other end, for help and errors.
    #[must_use]
    pub const fn about(self, about: &'static str) -> Self {
        Self { about, ..self }
    }

    /// Lets the configuration leave it out.
    #[must_use]
    pub const fn optional(self) -> Self {
        Self { optional: true, ..self }
    }

    /// Changes the bits a second, for [`Context::configure`](crate::Context::configure).
    #[must_use]
    pub const fn baud(self, baud: u32) -> Self {
        Self { baud, ..self }
    }

    /// Raises or clears DTR, on devices that have it.
    #[must_use]
    pub const fn dtr(self, raised: bool) -> Self {
        Self { dtr: Some(raised), ..self }
    }

    /// Raises or clears RTS, on devices that have it.
    #[must_use]
    pub const fn rts(self, raised: bool) -> Self {
        Self { rts: Some(raised), ..self }
    }

    /// Its key under `ports` in the configuration.
    pub const fn name(self) -> &'static str {
        self.name
    }

    pub(crate) fn line(self) -> v1::SerialLine {
        v1::SerialLine { baud: self.baud, dtr: self.dtr, rts: self.rts }
    }

    pub(crate) fn is_path(self) -> bool {
        self.is_path
    }

    pub(crate) fn spec(self) -> v1::PortSpec {
        v1::PortSpec {
            name: self.name.into(),
            about: self.about.into(),
            optional: self.optional,
            line: Some(self.line()),
            tcp_port: self.tcp_port.into(),
            is_path: self.is_path,
        }
    }

    /// Its place among a driver's ports, by which the host knows it.
    pub(crate) fn place_in(self, ports: &[Self]) -> usize {
        let place = ports.iter().position(|port| port.name == self.name);
        place.unwrap_or_else(|| panic!("the port \"{}\" is not in Driver::PORTS", self.name))
    }
}
