//! Gets a driver as far as it can go without touching a port.

use fleet_proto::v1::PluginInput;
use fleet_proto::v1::plugin_input::Kind;

use crate::wiring::Wiring;
use crate::worker::Worker;
use crate::{Catalog, Error, RobotConfig, Source, clock};

/// A driver that has loaded and accepted its robots' configuration, in a process that is ready to
/// be started.
pub(crate) struct Launch {
    pub(crate) source: Source,
    pub(crate) wiring: Wiring,
    pub(crate) worker: Worker,
}

impl Launch {
    pub(crate) async fn prepare(catalog: &Catalog, group: &[RobotConfig]) -> Result<Self, Error> {
        let named = |error| Error::robot(&group[0].name, error, "");
        let source = catalog.find(&group[0].driver).map_err(named)?;

        // Only starting a driver tests its settings. What this one wants done is never done.
        let mut trial = Worker::spawn(&source).await.map_err(named)?;
        let wiring = Wiring::new(group, trial.manifest())?;
        let kind = Some(Kind::Start(wiring.start.clone()));
        let started = trial.step(&PluginInput { time_ns: clock::now().as_nanos(), kind }).await;
        if let Some(failure) = started.map_or_else(Some, |output| output.failure) {
            return Err(wiring.blame(failure));
        }

        let worker = Worker::spawn(&source).await.map_err(named)?;
        Ok(Self { source, wiring, worker })
    }
}
