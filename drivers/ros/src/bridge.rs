//! One connection to rosbridge: its subscriptions, and the velocity commands.
//!
//! The bridge acknowledges nothing and reports no errors, so silence is the only sign of a fault.

use fleet_driver_sdk::{Context, Port, Timestamp};
use fleet_motion::{Trouble, Twist};
use serde_json::{Value, json};

use crate::messages::Envelope;
use crate::settings::{Settings, TwistType};
use crate::socket::{self, Event, Socket};

pub const PORT: Port = Port::tcp("bridge", 9090).about("rosbridge's WebSocket, as ws://robot:9090");

const PING_PERIOD: f64 = 1.0;
/// Seconds without a pong after which the connection is dead.
const DEAD: f64 = 4.0;
/// Seconds of silence on a topic until the operator is told and it is subscribed to afresh. ROS 2
/// fixes a subscription's QoS when it is made, and may never hear a publisher that starts later.
const SILENCE: f64 = 1.5;
/// The same for the battery, which is slow and may not exist.
const BATTERY_SILENCE: f64 = 15.0;
/// Seconds to wait for `rosapi`. Until it answers, the bridge holds up all later requests.
const CALL_TIMEOUT: f64 = 2.0;
/// Zeros sent after a move or on connecting, as the first may be lost. After them the topic is left
/// to others, such as a joystick.
const ZEROS: u8 = 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Topic {
    Odometry,
    Scan,
    Battery,
    Transforms,
}

/// Why a connection has to be made anew.
#[derive(Debug)]
pub enum Breakdown {
    Broken(String),
    /// The bridge is stuck in the call to `rosapi`.
    CallTimedOut,
}

#[derive(Debug)]
pub struct Bridge {
    socket: Socket,
    pinged: Timestamp,
    ponged: Timestamp,
    subscriptions: Vec<Subscription>,
    cmd_vel: String,
    commands: Commands,
}

#[derive(Debug)]
struct Subscription {
    topic: Topic,
    name: String,
    asked: Option<Timestamp>,
    heard: Option<Timestamp>,
}

#[derive(Clone, Copy, Debug)]
enum Commands {
    /// The type can be asked for once the base is up, which its odometry shows.
    AwaitingBase,
    Asking {
        since: Timestamp,
    },
    Publishing {
        kind: TwistType,
        is_guess: bool,
        zeros_left: u8,
        is_advertised: bool,
    },
}

impl Bridge {
    /// Begins the handshake. Unless `may_ask`, an unset type of command is guessed.
    pub fn open(address: &str, settings: &Settings, may_ask: bool, cx: &mut Context) -> Self {
        let mut topics = vec![
            (Topic::Odometry, &settings.odometry_topic),
            (Topic::Scan, &settings.scan_topic),
            (Topic::Battery, &settings.battery_topic),
        ];
        topics.extend(
            settings
                .lidar_mount
                .is_none()
                .then_some((Topic::Transforms, &settings.tf_static_topic)),
        );
        let subscribe = |(topic, name): (_, &String)| Subscription {
            topic,
            name: name.clone(),
            asked: None,
            heard: None,
        };
        let is_open_question = settings.twist.is_none() && may_ask;
        let mut bridge = Self {
            socket: Socket::connect(address),
            pinged: cx.now(),
            ponged: cx.now(),
            subscriptions: topics.into_iter().map(subscribe).collect(),
            cmd_vel: settings.cmd_vel_topic.clone(),
            commands: if is_open_question {
                Commands::AwaitingBase
            } else {
                Commands::of(settings.twist)
            },
        };
        // Until the handshake is through, a frame would be taken for part of it.
        cx.set_stop(PORT, []);
        bridge.flush(cx);
        bridge
    }

    /// The messages that `bytes` completes.
    pub fn received(
        &mut self,
        bytes: &[u8],
        now: Timestamp,
    ) -> Result<Vec<(Topic, Value)>, Breakdown> {
        self.socket.feed(bytes);
        let mut messages = Vec::new();
        while let Some(event) = self.socket.poll().map_err(Breakdown::Broken)? {
            match event {
                Event::Opened | Event::Pong => self.ponged = now,
                Event::Text(text) => {
                    messages.extend(Envelope::parse(&text).and_then(|it| self.sort(it, now)))
                }
            }
        }
        Ok(messages)
    }

    /// Other bridges send operations that this one does not, so those are passed over.
    fn sort(&mut self, envelope: Envelope, now: Timestamp) -> Option<(Topic, Value)> {
        if envelope.op == "service_response" && matches!(self.commands, Commands::Asking { .. }) {
            let name = envelope.values["type"].as_str().and_then(|name| name.rsplit('/').next());
            self.commands = Commands::of(serde_json::from_value(json!(name)).ok());
        }
        let is_its = |it: &&mut Subscription| envelope.op == "publish" && it.name == envelope.topic;
        let subscription = self.subscriptions.iter_mut().find(is_its)?;
        subscription.heard = Some(now);
        Some((subscription.topic, envelope.msg))
    }

    /// Keeps the connection and the subscriptions alive, and commands `twist`. The static transforms
    /// are asked for again as long as they are `lacking`, since a latched message can be missed.
    pub fn tick(&mut self, twist: Twist, lacking: bool, cx: &mut Context) -> Result<(), Breakdown> {
        let now = cx.now();
        if matches!(self.commands, Commands::Asking { since } if now.secs_since(since) > CALL_TIMEOUT)
        {
            return Err(Breakdown::CallTimedOut);
        }
        if now.secs_since(self.ponged) > DEAD {
            return Err(Breakdown::Broken("the bridge does not answer".into()));
        }
        if !self.socket.is_open() {
            return Ok(());
        }
        if now.secs_since(self.pinged) >= PING_PERIOD {
            self.pinged = now;
            self.socket.ping();
        }
        for subscription in &mut self.subscriptions {
            subscription.renew(&mut self.socket, lacking, now);
        }
        self.command(twist, cx);
        self.flush(cx);
        Ok(())
    }

    fn command(&mut self, twist: Twist, cx: &mut Context) {
        let topic = &self.cmd_vel;
        let is_base_up =
            self.subscriptions.iter().any(|it| it.topic == Topic::Odometry && it.heard.is_some());
        match &mut self.commands {
            Commands::AwaitingBase if is_base_up => {
                self.commands = Commands::Asking { since: cx.now() };
                let args = json!({ "topic": topic });
                let call = json!({ "op": "call_service", "id": "type", "service": "/rosapi/topic_type", "args": args });
                send(&mut self.socket, &call);
            }
            Commands::Publishing { kind, zeros_left, is_advertised, .. } => {
                // Discovery takes time, so the topic is advertised long before it is needed.
                if !std::mem::replace(is_advertised, true) {
                    let kind_name = format!("geometry_msgs/{kind:?}");
                    send(
                        &mut self.socket,
                        &json!({ "op": "advertise", "topic": topic, "type": kind_name }),
                    );
                    cx.set_stop(
                        PORT,
                        socket::frame(publication(topic, *kind, Twist::ZERO).to_string()),
                    );
                }
                *zeros_left =
                    if twist == Twist::ZERO { zeros_left.saturating_sub(1) } else { ZEROS };
                if *zeros_left > 0 {
                    send(&mut self.socket, &publication(topic, *kind, twist));
                }
            }
            _ => {}
        }
    }

    /// Has the connection made anew. The bridge does not stop the robot for a client that leaves.
    pub fn close(mut self, cx: &mut Context) {
        if let Commands::Publishing { kind, zeros_left: 1.., .. } = self.commands {
            send(&mut self.socket, &publication(&self.cmd_vel, kind, Twist::ZERO));
            self.flush(cx);
        }
        cx.reopen(PORT);
    }

    fn flush(&mut self, cx: &mut Context) {
        let bytes = self.socket.take_output();
        if !bytes.is_empty() {
            cx.write(PORT, bytes);
        }
    }

    pub fn trouble(&self, now: Timestamp) -> Option<Trouble> {
        if !self.socket.is_open() {
            return Some(Trouble::connecting(
                "waiting for the bridge's WebSocket",
                "check that rosbridge runs there",
            ));
        }
        let is_silent = |it: &&Subscription| {
            matches!(it.topic, Topic::Odometry | Topic::Scan)
                && it.heard.is_none_or(|then| now.secs_since(then) > SILENCE)
        };
        if let Some(silent) = self.subscriptions.iter().find(is_silent) {
            let help = "check the topic's name, and that the bridge's topics_glob does not hide it";
            return Some(Trouble::connecting(format!("nothing comes on {}", silent.name), help));
        }
        match self.commands {
            Commands::Publishing { is_guess: false, .. } => None,
            Commands::Publishing { .. } => Some(Trouble::degraded(
                format!(
                    "the bridge gives no usable type for {}, so Twist is assumed",
                    self.cmd_vel
                ),
                "check cmd_vel_topic, and set twist to \"Twist\" or \"TwistStamped\"",
            )),
            _ => Some(Trouble::connecting("asking the bridge for the type of commands", "")),
        }
    }
}

impl Commands {
    fn of(kind: Option<TwistType>) -> Self {
        let (is_guess, kind) = (kind.is_none(), kind.unwrap_or(TwistType::Twist));
        Self::Publishing { kind, is_guess, zeros_left: ZEROS, is_advertised: false }
    }
}

impl Subscription {
    fn renew(&mut self, socket: &mut Socket, lacks_transforms: bool, now: Timestamp) {
        // Two-part names suit ROS 1 and ROS 2. Without one, a topic that is not there yet is missed.
        let (kind, least_gap_ms, patience) = match self.topic {
            Topic::Odometry => ("nav_msgs/Odometry", 20, SILENCE),
            Topic::Scan => ("sensor_msgs/LaserScan", 60, SILENCE),
            Topic::Battery => ("sensor_msgs/BatteryState", 450, BATTERY_SILENCE),
            Topic::Transforms => {
                ("tf2_msgs/TFMessage", 0, if lacks_transforms { SILENCE } else { f64::INFINITY })
            }
        };
        if let Some(latest) = self.asked.max(self.heard) {
            if now.secs_since(latest) <= patience {
                return;
            }
            send(socket, &json!({ "op": "unsubscribe", "topic": self.name }));
        }
        self.asked = Some(now);
        // A queue of one means the latest value, but every static transform counts.
        let queue = u8::from(least_gap_ms > 0);
        let request = json!({
            "op": "subscribe", "topic": self.name, "type": kind, "throttle_rate": least_gap_ms, "queue_length": queue,
        });
        send(socket, &request);
    }
}

fn send(socket: &mut Socket, operation: &Value) {
    socket.send_text(operation.to_string());
}

/// A header without a stamp is stamped by the bridge, and one with `seq` is lost on ROS 2.
fn publication(topic: &str, kind: TwistType, twist: Twist) -> Value {
    let twist = json!({ "linear": { "x": twist.forward }, "angular": { "z": twist.turn } });
    let message = match kind {
        TwistType::Twist => twist,
        TwistType::TwistStamped => json!({ "header": { "frame_id": "base_link" }, "twist": twist }),
    };
    json!({ "op": "publish", "topic": topic, "msg": message })
}
