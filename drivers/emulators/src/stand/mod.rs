//! Emulated robots in real time, where any program can reach them.

mod outlet;

use std::io;
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use outlet::Outlet;

use crate::{Emulation, LinkId, TICK};

/// Time lost beyond this, as on a busy machine, is not made up. The robots' own time-outs would
/// otherwise run out in one burst, before the host had any chance to answer.
const LONGEST_CATCH_UP: Duration = Duration::from_millis(200);

/// An emulation whose serial ports are ptys and whose servers listen on loopback.
pub struct Stand {
    emulation: Emulation,
    outlets: Vec<Outlet>,
    next_step: Instant,
}

impl Stand {
    /// Opens a pty or a socket for each port.
    pub fn open(emulation: Emulation) -> io::Result<Self> {
        let outlets = emulation.all_links().map(|(link, port)| Outlet::open(link, port.kind()));
        let outlets = outlets.collect::<io::Result<_>>()?;
        Ok(Self { emulation, outlets, next_step: Instant::now() })
    }

    /// Where a port is: a path such as `/dev/pts/3`, `tcp://127.0.0.1:PORT`, or a camera's URL.
    ///
    /// # Panics
    /// If the link is another emulation's.
    pub fn address(&self, link: LinkId) -> &str {
        let outlet = self.outlets.iter().find(|outlet| outlet.link == link);
        &outlet.expect("each of the emulation's links has an outlet").address
    }

    /// What is served.
    pub fn emulation(&self) -> &Emulation {
        &self.emulation
    }

    /// What is served, to be changed.
    pub fn emulation_mut(&mut self) -> &mut Emulation {
        &mut self.emulation
    }

    /// Takes one step, and returns how long to sleep before the next.
    pub fn step(&mut self) -> Duration {
        self.outlets.iter_mut().for_each(|outlet| outlet.take_in(&mut self.emulation));
        self.emulation.step();
        self.outlets.iter_mut().for_each(|outlet| outlet.give_out(&mut self.emulation));

        let now = Instant::now();
        self.next_step += TICK;
        if now.saturating_duration_since(self.next_step) > LONGEST_CATCH_UP {
            self.next_step = now;
        }
        self.next_step.saturating_duration_since(now)
    }

    /// Keeps it stepping on a thread of its own, until the handle is dropped.
    pub fn spawn(self) -> RunningStand {
        let stand = Arc::new(Mutex::new(self));
        let weak = Arc::downgrade(&stand);
        thread::spawn(move || {
            while let Some(pause) = weak.upgrade().and_then(|stand| Some(stand.lock().ok()?.step()))
            {
                thread::sleep(pause);
            }
        });
        RunningStand(stand)
    }
}

/// A [`Stand`] that steps by itself.
pub struct RunningStand(Arc<Mutex<Stand>>);

impl RunningStand {
    /// Reads or changes the emulation between two steps.
    pub fn with<T>(&self, act: impl FnOnce(&mut Emulation) -> T) -> T {
        act(self.0.lock().unwrap_or_else(PoisonError::into_inner).emulation_mut())
    }
}
