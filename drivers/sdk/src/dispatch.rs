//! Turns the host's messages into calls on a [`Driver`].

use crate::v1::plugin_input::{Kind, Start};
use crate::v1::{PluginInput, PluginOutput};
use crate::{Context, Driver, Error, Opening, Setup, Timestamp};

pub(crate) enum Dispatcher<D> {
    Created,
    Running { driver: D, cx: Box<Context> },
    Failed,
}

impl<D: Driver> Dispatcher<D> {
    pub(crate) fn step(&mut self, input: PluginInput) -> PluginOutput {
        let now = Timestamp::from_nanos(input.time_ns);
        let handled = match input.kind {
            Some(Kind::Start(start)) => self.start(start, now),
            kind => self.deliver(kind, now),
        };
        let output = match (handled, &mut *self) {
            (Ok(()), Self::Running { driver, cx }) => PluginOutput {
                deadline_ns: driver.deadline().map(Timestamp::as_nanos),
                ..cx.take_output()
            },
            (handled, _) => {
                let error =
                    handled.err().unwrap_or_else(|| Error::new("the driver is not running"));
                PluginOutput { failure: Some(error.into_failure()), ..Default::default() }
            }
        };
        if output.failure.is_some() {
            *self = Self::Failed;
        }
        output
    }

    fn start(&mut self, start: Start, now: Timestamp) -> Result<(), Error> {
        let names = start.robots.iter().map(|robot| robot.name.clone()).collect();
        let mut cx = Box::new(Context::new(D::PORTS, names));
        cx.set_now(now);
        let driver = D::new(Setup::read(start, D::PORTS)?, &mut cx)?;
        *self = Self::Running { driver, cx };
        Ok(())
    }

    fn deliver(&mut self, kind: Option<Kind>, now: Timestamp) -> Result<(), Error> {
        let Self::Running { driver, cx } = self else { return Ok(()) };
        let port = |place: u32| {
            let port = D::PORTS.get(place as usize).copied();
            port.ok_or_else(|| Error::new(format_args!("the driver has no port number {place}")))
        };
        cx.set_now(now);
        match kind {
            Some(Kind::Opened(opened)) => {
                let how = if opened.inherited { Opening::Inherited } else { Opening::Fresh };
                driver.opened(port(opened.port)?, how, cx);
            }
            Some(Kind::Received(bytes)) => driver.received(port(bytes.port)?, &bytes.data, cx),
            Some(Kind::Closed(closed)) => driver.closed(port(closed.port)?, &closed.reason, cx),
            Some(Kind::Command(command)) => {
                if let (Some(robot), Some(kind)) = (cx.robot_named(&command.robot), command.kind) {
                    driver.command(robot, kind, cx);
                }
            }
            Some(Kind::Tick(_)) => driver.tick(cx),
            // What a newer host sends arrives as no kind at all.
            Some(Kind::Start(_)) | None => {}
        }
        Ok(())
    }
}
