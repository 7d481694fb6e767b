//! An open serial device or TCP connection.

use std::fs::{File, TryLockError};
use std::io::{self, ErrorKind, IsTerminal};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::time::Duration;

use fleet_proto::v1::SerialLine;
use nix::fcntl::OFlag;
use serialport::{ClearBuffer, SerialPort, TTYPort};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::net::unix::pipe;
use tokio::task::spawn_blocking;
use tokio::time::timeout;

use crate::address::Address;

const DEFAULT_BAUD: u32 = 115_200;
const CONNECT_TIME: Duration = Duration::from_secs(3);

pub(super) struct Wire {
    pub(super) reader: Box<dyn AsyncRead + Send + Unpin>,
    pub(super) writer: Box<dyn AsyncWrite + Send + Unpin>,
    pub(super) control: Control,
}

/// Sets up the line of a serial device. `serialport` could also read and write it, but only by blocking.
pub(super) struct Control(Option<TTYPort>);

pub(crate) fn baud(line: &SerialLine) -> u32 {
    if line.baud == 0 { DEFAULT_BAUD } else { line.baud }
}

impl Wire {
    pub(super) async fn open(address: &Address, line: SerialLine) -> io::Result<Self> {
        match address.clone() {
            Address::Tcp { host, port } => {
                let stream = timeout(CONNECT_TIME, TcpStream::connect((host, port))).await;
                let stream = stream.map_err(|_| ErrorKind::TimedOut)??;
                stream.set_nodelay(true)?;
                let (reader, writer) = stream.into_split();
                Ok(Self {
                    reader: Box::new(reader),
                    writer: Box::new(writer),
                    control: Control(None),
                })
            }
            Address::Device(path) => {
                // Opening a Bluetooth device takes seconds.
                let (data, control) = spawn_blocking(move || open_serial(&path, line)).await??;
                // These serve any file that does not block, not only pipes.
                let reader = Box::new(pipe::Receiver::from_file_unchecked(data.try_clone()?)?);
                let writer = Box::new(pipe::Sender::from_file_unchecked(data)?);
                Ok(Self { reader, writer, control: Control(Some(control)) })
            }
        }
    }

    /// Closing a serial device waits for its output to drain.
    pub(super) async fn close(self) {
        let _ = spawn_blocking(|| drop(self)).await;
    }
}

impl Control {
    pub(super) fn configure(&mut self, line: SerialLine) -> io::Result<()> {
        self.0.as_mut().map_or(Ok(()), |control| set_line(control, line))
    }
}

fn open_serial(path: &Path, line: SerialLine) -> io::Result<(File, TTYPort)> {
    let flags = OFlag::O_NONBLOCK | OFlag::O_NOCTTY;
    let data = File::options().read(true).write(true).custom_flags(flags.bits()).open(path)?;
    if !data.is_terminal() {
        return Err(io::Error::new(ErrorKind::InvalidInput, "not a serial device"));
    }
    // `serialport`'s exclusive mode outlives a killed host on a pty, and would lock out the next.
    // Its shared lock does not, and is enough to make this test fail in another host.
    match data.try_lock() {
        Err(TryLockError::WouldBlock) => return Err(ErrorKind::ResourceBusy.into()),
        Err(TryLockError::Error(error)) => return Err(error),
        Ok(()) => data.unlock()?,
    }
    let builder = serialport::new(path.to_string_lossy(), baud(&line));
    let mut control = builder.exclusive(false).preserve_dtr_on_open().open_native()?;
    set_line(&mut control, line)?;
    control.clear(ClearBuffer::Input)?;
    Ok((data, control))
}

fn set_line(control: &mut TTYPort, line: SerialLine) -> io::Result<()> {
    control.set_baud_rate(baud(&line))?;
    // Ptys and some Bluetooth devices have no modem lines.
    let _ = line.dtr.map(|level| control.write_data_terminal_ready(level));
    let _ = line.rts.map(|level| control.write_request_to_send(level));
    Ok(())
}
