//! rosbridge's operations for one client. Nothing is acknowledged, and every mistake is silent.

use std::collections::VecDeque;
use std::time::Duration;

use fleet_geometry::Timestamp;
use serde_json::{Value, json};

use super::Version;
use super::nodes::{Nodes, Topic};
use crate::Hardware;

/// On ROS 2, what is published this soon after `advertise` is lost.
const DISCOVERY: Duration = Duration::from_millis(300);
/// How long the bridge waits for a service that is absent, doing nothing else for the client.
const SERVICE_WAIT: Duration = Duration::from_secs(5);
const MOST_KEPT: usize = 1000;

pub struct Bridge {
    version: Version,
    subscriptions: Vec<Subscription>,
    /// From when this client's commands are heard.
    advertised: Option<Timestamp>,
    /// A call that waits in vain until then, and the requests that are held up behind it.
    stuck: Option<(Timestamp, Value, Vec<String>)>,
    replies: Vec<String>,
}

struct Subscription {
    topic: Topic,
    name: String,
    /// The id and the least gap of each request that has been merged into it.
    requests: Vec<(Value, Duration)>,
    queue_length: usize,
    queue: VecDeque<Value>,
    sent: Option<Timestamp>,
    /// On ROS 2 its QoS does not suit a best-effort or latched publisher that started after it.
    is_deaf: bool,
}

impl Bridge {
    pub fn new(version: Version) -> Self {
        Self {
            version,
            subscriptions: Vec::new(),
            advertised: None,
            stuck: None,
            replies: Vec::new(),
        }
    }

    pub fn serve(&mut self, text: &str, nodes: &mut Nodes, now: Timestamp) {
        if let Some((_, _, held)) = &mut self.stuck {
            return held.extend((held.len() < MOST_KEPT).then(|| text.into()));
        }
        let Ok(request) = serde_json::from_str::<Value>(text) else { return };
        let topic = request["topic"].as_str().and_then(Topic::named);
        match (request["op"].as_str().unwrap_or_default(), topic) {
            ("subscribe", Some(topic)) => self.subscribe(topic, &request, nodes, now),
            ("unsubscribe", Some(topic)) => self.subscriptions.retain_mut(|it| {
                let id = &request["id"];
                it.requests.retain(|(own, _)| it.topic != topic || !(id.is_null() || own == id));
                !it.requests.is_empty()
            }),
            ("advertise", Some(Topic::Command))
                if self.is_type(&request["type"], Topic::Command) =>
            {
                let delay = if self.version == Version::Ros2 { DISCOVERY } else { Duration::ZERO };
                self.advertised.get_or_insert(now + delay);
            }
            ("unadvertise", Some(Topic::Command)) => self.advertised = None,
            ("publish", Some(Topic::Command))
                if self.advertised.is_some_and(|from| now >= from) =>
            {
                if let Some((forward, turn)) = read_command(&request["msg"], self.version) {
                    nodes.command(forward, turn, now);
                }
            }
            ("call_service", _) => self.call(request, now),
            _ => {}
        }
    }

    /// What goes to the client in this tick.
    pub fn step(&mut self, nodes: &mut Nodes, now: Timestamp, robot: &mut Hardware) -> Vec<String> {
        if let Some((_, call, held)) = self.stuck.take_if(|(until, ..)| now >= *until) {
            self.respond(&call, None);
            held.iter().for_each(|text| self.serve(text, nodes, now));
        }
        for subscription in self.subscriptions.iter_mut().filter(|it| !it.is_deaf) {
            subscription.queue.extend(nodes.publish(subscription.topic, now, robot));
            self.replies.extend(subscription.release(now));
        }
        std::mem::take(&mut self.replies)
    }

    fn is_type(&self, name: &Value, topic: Topic) -> bool {
        let (package, kind) = topic.kind(self.version);
        *name == format!("{package}/{kind}")
            || (self.version == Version::Ros2 && *name == format!("{package}/msg/{kind}"))
    }

    fn subscribe(&mut self, topic: Topic, request: &Value, nodes: &Nodes, now: Timestamp) {
        let (kind, exists) = (&request["type"], nodes.is_published(topic, now));
        if !(self.is_type(kind, topic) || (kind.is_null() && exists)) {
            return;
        }
        let number = |key: &str| request[key].as_u64().unwrap_or(0);
        let asked = (request["id"].clone(), Duration::from_millis(number("throttle_rate")));
        match self.subscriptions.iter_mut().find(|it| it.topic == topic) {
            Some(existing) => {
                existing.requests.extend((existing.requests.len() < MOST_KEPT).then_some(asked))
            }
            None => self.subscriptions.push(Subscription {
                topic,
                name: request["topic"].as_str().unwrap_or_default().into(),
                requests: vec![asked],
                queue_length: (number("queue_length") as usize).min(MOST_KEPT),
                queue: (topic == Topic::Transforms)
                    .then(|| nodes.transforms())
                    .into_iter()
                    .collect(),
                sent: None,
                is_deaf: self.version == Version::Ros2 && !exists,
            }),
        }
    }

    fn call(&mut self, request: Value, now: Timestamp) {
        let values = match (self.version, request["service"].as_str()) {
            (Version::Ros1, _) => {
                return self.stuck = Some((now + SERVICE_WAIT, request, Vec::new()));
            }
            (_, Some("/rosapi/get_ros_version")) => {
                Some(json!({ "version": 2, "distro": "jazzy" }))
            }
            (_, Some("/rosapi/topic_type")) => {
                let topic = request["args"]["topic"].as_str().and_then(Topic::named);
                let kind = topic.map(|topic| topic.kind(self.version));
                Some(
                    json!({ "type": kind.map(|(package, kind)| format!("{package}/msg/{kind}")).unwrap_or_default() }),
                )
            }
            _ => None,
        };
        self.respond(&request, values);
    }

    fn respond(&mut self, call: &Value, values: Option<Value>) {
        let response = json!({
            "op": "service_response", "service": call["service"], "id": call["id"], "result": values.is_some(),
            "values": values.unwrap_or_else(|| "Service does not exist".into()),
        });
        self.replies.push(response.to_string());
    }
}

impl Subscription {
    /// The next message, if the throttle lets it through. Only the newest wait for their turn.
    fn release(&mut self, now: Timestamp) -> Option<String> {
        let gap = self.requests.iter().map(|&(_, gap)| gap).min()?;
        let is_due = self.sent.is_none_or(|sent| now - sent >= gap);
        let message = self.queue.pop_front_if(|_| is_due);
        self.queue.drain(..self.queue.len().saturating_sub(self.queue_length));
        // JSON has no NaN, but the bridge writes one all the same.
        let body = message?.to_string().replace("\"NaN\"", "NaN");
        self.sent = Some(now);
        Some(format!(
            r#"{{"op": "publish", "topic": "{}", "msg": {body}}}"#,
            self.name.replace('/', "\\/")
        ))
    }
}

/// The forward speed and the turn rate. An unknown field or a wrong type loses the whole message,
/// and the ROS 2 base ignores a command that nobody has stamped.
fn read_command(message: &Value, version: Version) -> Option<(f64, f64)> {
    fn has_only<'a>(object: &'a Value, keys: &[&str]) -> Option<&'a Value> {
        object.as_object()?.keys().all(|key| keys.contains(&key.as_str())).then_some(object)
    }
    let twist = match version {
        Version::Ros1 => message,
        Version::Ros2 => {
            has_only(&has_only(message, &["header", "twist"])?["header"], &["stamp", "frame_id"])?;
            &message["twist"]
        }
    };
    let component = |vector: &str, axis: &str| {
        let Some(vector) = has_only(twist, &["linear", "angular"])?.get(vector) else {
            return Some(0.0);
        };
        let is_numbers =
            has_only(vector, &["x", "y", "z"])?.as_object()?.values().all(Value::is_number);
        is_numbers.then(|| vector[axis].as_f64().unwrap_or(0.0))
    };
    component("linear", "x").zip(component("angular", "z"))
}
