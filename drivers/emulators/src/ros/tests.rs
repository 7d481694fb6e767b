//! The bridge's own awkwardness, seen without a driver.

use serde_json::json;

use crate::terminal::Terminal;

impl Terminal {
    /// Sends a rosbridge operation in a frame whose mask is zero.
    fn operate(&mut self, operation: &serde_json::Value, seconds: f64) -> String {
        let text = operation.to_string();
        let length = (text.len() as u16).to_be_bytes();
        self.listen([&[0x81, 0xFE][..], &length, &[0; 4], text.as_bytes()].concat(), seconds)
    }
}

#[test]
fn the_bridge_fails_silently() {
    let mut ros = Terminal::open("ros", "bridge");
    let opened = ros.ask("GET / HTTP/1.1\r\nSec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\n\r\n");
    assert!(opened.contains("s3pPLMBiTxaQ9kYGzzhZRbK+xOo="));
    let subscribe = json!({ "op": "subscribe", "topic": "/scan", "type": "sensor_msgs/msg/LaserScan", "throttle_rate": 500 });
    let latched = json!({ "op": "subscribe", "topic": "/tf_static", "type": "tf2_msgs/TFMessage" });
    assert_eq!(ros.operate(&latched, 0.1), "");
    assert_eq!(ros.operate(&subscribe, 2.0), "", "the lidar started after the subscriptions");
    ros.operate(&json!({ "op": "unsubscribe", "topic": "/scan" }), 0.1);
    assert_eq!(ros.operate(&subscribe, 1.9).matches("\"ranges\"").count(), 4);
    assert!(ros.operate(&json!({ "op": "subscribe", "topic": "/odom" }), 0.1).contains(",NaN,"));

    let publish = |header, x| json!({ "op": "publish", "topic": "/cmd_vel", "msg": { "header": header, "twist": { "linear": { "x": x } } } });
    let sound = publish(json!({}), json!(0.2));
    ros.operate(
        &json!({ "op": "advertise", "topic": "/cmd_vel", "type": "geometry_msgs/TwistStamped" }),
        0.1,
    );
    for lost in
        [&sound, &publish(json!({ "seq": 1 }), json!(0.2)), &publish(json!({}), json!(null))]
    {
        ros.operate(lost, 0.3);
        assert!(!ros.is_moving(), "{lost}");
    }
    ros.operate(&sound, 0.3);
    assert!(ros.is_moving());
}
