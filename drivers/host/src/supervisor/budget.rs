//! How much a driver may send before it is taken to be flooding.

use fleet_geometry::Timestamp;
use fleet_proto::v1::plugin_output::{Failure, action};
use fleet_proto::v1::{PluginManifest, PluginOutput, SerialLine};
use prost::Message;

use crate::address::Address;
use crate::failure::crash;
use crate::ports::baud;
use crate::quota::Quota;
use crate::wiring::Wiring;

/// A second's worth for each robot. A lidar robot sends about 40 reports and 30 kB.
const REPORTS: usize = 1000;
const REPORT_BYTES: usize = 2 << 20;

/// A second's worth for a TCP port.
const TCP_BYTES: usize = 1 << 20;

pub(super) struct Budget {
    /// `None` for a recording, which is held back instead.
    reports: Option<(Quota, Quota)>,
    /// For each port, whether it is a serial device, and its bytes.
    writes: Vec<(bool, Quota)>,
    warnings: Quota,
}

/// Twice what a serial line carries, so that stop bytes never wait long behind a flood.
fn serial_quota(line: &SerialLine) -> Quota {
    let bytes = baud(line) as usize / 5;
    Quota::new(bytes, bytes.max(1024))
}

impl Budget {
    pub(super) fn new(wiring: &Wiring, manifest: &PluginManifest) -> Self {
        let robots = wiring.start.robots.len();
        let for_each_robot = |rate| Quota::new(rate * robots, 2 * rate * robots);
        let is_recording =
            !manifest.ports.is_empty() && manifest.ports.iter().all(|port| port.is_path);
        let writes =
            wiring.addresses.iter().zip(&manifest.ports).map(|(address, spec)| match address {
                Some(Address::Device(_)) => (true, serial_quota(&spec.line.unwrap_or_default())),
                _ => (false, Quota::new(TCP_BYTES, TCP_BYTES)),
            });
        Self {
            reports: (!is_recording)
                .then(|| (for_each_robot(REPORTS), for_each_robot(REPORT_BYTES))),
            writes: writes.collect(),
            warnings: Quota::new(1, 20),
        }
    }

    /// Drops surplus warnings, and refuses an output with too much of anything else.
    pub(super) fn charge(
        &mut self,
        output: &mut PluginOutput,
        now: Timestamp,
    ) -> Result<(), Failure> {
        output.warnings.retain(|_| self.warnings.take(1, now));
        if let Some((count, bytes)) = &mut self.reports {
            let size = output.reports.iter().map(Message::encoded_len).sum();
            if !(count.take(output.reports.len(), now) && bytes.take(size, now)) {
                return Err(crash("flooded the host with reports"));
            }
        }
        for action in &output.actions {
            let Some((is_serial, quota)) = self.writes.get_mut(action.port as usize) else {
                continue;
            };
            match &action.kind {
                Some(action::Kind::Configure(line)) if *is_serial => *quota = serial_quota(line),
                Some(action::Kind::Write(bytes)) if !quota.take(bytes.len().max(1), now) => {
                    return Err(crash("flooded a port with more bytes than it can carry"));
                }
                _ => {}
            }
        }
        Ok(())
    }
}
