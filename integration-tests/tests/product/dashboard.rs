use std::process::Command;

use fleet_integration_tests::fleet;

use crate::{source, succeed};

#[test]
#[ignore = "needs Node, Chromium, and `npm ci` in coordinator/server/dashboard"]
fn the_dashboard_works_in_a_browser() {
    let mut npm = Command::new("npm");
    npm.arg("test").current_dir(source("coordinator/server/dashboard"));
    println!("{}", succeed(npm.env("FLEET", fleet()).env_remove("FLEET_ASSETS")));
}
