//! One emulated port as a real pty or loopback socket.

use std::fs::OpenOptions;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::os::unix::fs::OpenOptionsExt;

use nix::fcntl::OFlag;
use nix::pty::{self, PtyMaster};
use nix::sys::termios::{self, SetArg};

use crate::{Delivery, Emulation, LinkId, PortKind, camera};

/// What a client leaves unread beyond this many bytes is lost.
const MAX_UNSENT: usize = 1 << 18;

pub(super) struct Outlet {
    pub(super) link: LinkId,
    pub(super) address: String,
    socket: Socket,
    connected: bool,
    unsent: Vec<u8>,
}

enum Socket {
    Pty(PtyMaster),
    Tcp { listener: TcpListener, client: Option<TcpStream> },
}

impl Outlet {
    pub(super) fn open(link: LinkId, kind: PortKind) -> io::Result<Self> {
        let (socket, address) = match kind {
            PortKind::Serial => open_pty()?,
            PortKind::Tcp => listen("tcp", "")?,
            PortKind::Http => listen("http", camera::PATH)?,
        };
        Ok(Self { link, address, socket, connected: false, unsent: Vec::new() })
    }

    /// Tells the emulation what the client has done: come, written or gone.
    pub(super) fn take_in(&mut self, emulation: &mut Emulation) {
        let mut bytes = Vec::new();
        let present = self.socket.read_available(&mut bytes);
        if !self.connected && (present || !bytes.is_empty()) {
            self.connected = emulation.connect(self.link);
        }
        emulation.write(self.link, bytes);
        if !(present && self.connected) {
            emulation.disconnect(self.link);
            self.drop_client();
        }
    }

    /// Passes on what the robot has sent.
    pub(super) fn give_out(&mut self, emulation: &mut Emulation) {
        let mut closed = false;
        while let Some(delivery) = emulation.read(self.link) {
            match delivery {
                Delivery::Bytes(bytes) if self.unsent.len() < MAX_UNSENT => {
                    self.unsent.extend(bytes);
                }
                Delivery::Bytes(_) => {}
                Delivery::Closed => closed = true,
            }
        }
        if !self.unsent.is_empty() {
            // A client that has gone is noticed by the next read.
            let sent = self.socket.write(&self.unsent).unwrap_or(0);
            self.unsent.drain(..sent);
        }
        if closed {
            self.drop_client();
        }
    }

    fn drop_client(&mut self) {
        self.connected = false;
        self.unsent.clear();
        if let Socket::Tcp { client, .. } = &mut self.socket {
            *client = None;
        }
    }
}

impl Socket {
    /// Reads what is waiting, and says whether a client is still there.
    fn read_available(&mut self, bytes: &mut Vec<u8>) -> bool {
        let reader: &mut dyn Read = match self {
            Self::Pty(master) => master,
            Self::Tcp { client: Some(client), .. } => client,
            Self::Tcp { listener, client } => match accept(listener) {
                Ok(stream) => client.insert(stream),
                Err(_) => return false,
            },
        };
        // A socket whose client has gone reads as ended, and a pty that nobody has open fails.
        let limit = MAX_UNSENT as u64;
        match reader.take(limit).read_to_end(bytes) {
            Ok(count) => count as u64 == limit,
            Err(error) => error.kind() == ErrorKind::WouldBlock,
        }
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Pty(master) => master.write(bytes),
            Self::Tcp { client, .. } => client.as_mut().map_or(Ok(0), |client| client.write(bytes)),
        }
    }
}

fn open_pty() -> io::Result<(Socket, String)> {
    let flags = OFlag::O_RDWR | OFlag::O_NOCTTY | OFlag::O_NONBLOCK | OFlag::O_CLOEXEC;
    let master = pty::posix_openpt(flags)?;
    pty::grantpt(&master)?;
    pty::unlockpt(&master)?;
    let path = pty::ptsname_r(&master)?;
    // Once its other end has been opened and closed, the master can tell whether it is open.
    let slave = OpenOptions::new().read(true).custom_flags(OFlag::O_NOCTTY.bits()).open(&path)?;
    let mut line = termios::tcgetattr(&slave)?;
    termios::cfmakeraw(&mut line);
    termios::tcsetattr(&slave, SetArg::TCSANOW, &line)?;
    Ok((Socket::Pty(master), path))
}

fn listen(scheme: &str, path: &str) -> io::Result<(Socket, String)> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    listener.set_nonblocking(true)?;
    let address = format!("{scheme}://{}{path}", listener.local_addr()?);
    Ok((Socket::Tcp { listener, client: None }, address))
}

fn accept(listener: &TcpListener) -> io::Result<TcpStream> {
    let (stream, _) = listener.accept()?;
    stream.set_nonblocking(true)?;
    stream.set_nodelay(true)?;
    Ok(stream)
}
