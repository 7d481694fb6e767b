use std::path::Path;

use fleet_integration_tests::Site;

use crate::await_ready;

#[test]
#[ignore = "needs python3 with grpcio and grpcio-tools"]
fn the_python_example_lists_explores_follows_and_downloads_over_tls() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let mut site = Site::default();
    let python = |site: &Site, script: &str| {
        let mut shell = site.command("sh");
        let output = shell.args(["-ec", script]).env("ROOT", &root).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    };
    python(
        &site,
        r#"python3 -m grpc_tools.protoc -I "$ROOT/proto" --python_out=. --grpc_python_out=. \
           "$ROOT"/proto/fleet/v1/*.proto"#,
    );
    site.init(&[]);
    let _emulator = site.emulate(&["--robots", "pi"]);
    let _server = site.serve();
    assert!(site.url().starts_with("https://"));
    await_ready(&site, "pi-1");

    let said = python(
        &site,
        r#"PYTHONPATH=. python3 "$ROOT/examples/python-client/explore.py" --seconds 4"#,
    );
    assert!(said.contains("robot pi-1: ") && said.contains(": accepted: explore"), "{said}");
    let image = std::fs::read(site.path("map.pgm")).unwrap();
    let count = |grey| image.iter().filter(|&&pixel| pixel == grey).count();
    assert!(image.starts_with(b"P5\n") && count(254) > 400 && count(0) > 20, "{said}");
}
