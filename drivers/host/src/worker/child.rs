//! The child process's side: loads one plugin and answers its host.

use std::io::{self, BufReader, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::thread;

use fleet_driver_sdk::abi::Instance;
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::signal::{Signal, raise};
use prost::Message;

use super::{LOADED, NOT_LOADED, frame};
use crate::{Catalog, Error, Source};

/// Serves the host on this process's standard input, which is a socket, until the host closes it.
/// `driver` is the absolute path of a library, or the name of one in the `catalog`.
pub fn run_child(catalog: &Catalog, driver: &Path) -> Result<(), Error> {
    let source = match driver.to_str() {
        Some(name) if driver.is_relative() => catalog.find(name),
        _ => Source::library(driver),
    };
    match serve(source) {
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ok(()),
        served => served.map_err(Error::io("talk to the driver host")),
    }
}

fn serve(source: Result<Source, Error>) -> io::Result<()> {
    let mut socket = UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?);
    let watched = socket.try_clone()?;
    thread::spawn(move || die_with_host(&watched));

    let (manifest, mut instance) = match load(source) {
        Ok(loaded) => loaded,
        Err(problem) => return socket.write_all(&frame(&[&[NOT_LOADED], problem.as_bytes()])),
    };
    socket.write_all(&frame(&[&[LOADED], &manifest]))?;

    let mut reader = BufReader::new(socket.try_clone()?);
    let mut input = Vec::new();
    loop {
        let mut length = [0; 4];
        reader.read_exact(&mut length)?;
        input.resize(u32::from_le_bytes(length) as usize, 0);
        reader.read_exact(&mut input)?;
        socket.write_all(&frame(&[instance.step(&input)]))?;
    }
}

fn load(source: Result<Source, Error>) -> Result<(Vec<u8>, Instance), String> {
    let plugin = source.and_then(|source| source.load()).map_err(|error| error.to_string())?;
    let instance = plugin.table.create().ok_or("the driver made no instance")?;
    Ok((plugin.manifest.encode_to_vec(), instance))
}

/// A hung plugin never reads the socket, so it would outlive a host that was killed.
fn die_with_host(socket: &UnixStream) {
    let mut hang_up = [PollFd::new(socket.as_fd(), PollFlags::empty())];
    while poll(&mut hang_up, PollTimeout::NONE) == Err(Errno::EINTR) {}
    // Exiting would run the plugin's handlers, which may hang as well.
    let _ = raise(Signal::SIGKILL);
}
