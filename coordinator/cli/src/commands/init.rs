//! `fleet init`.

use std::fs::{DirBuilder, File};
use std::io::Write;
use std::net::SocketAddr;
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, bail, ensure};
use fleet_server::{Certificates, DEFAULT_ADDRESS, new_secret};
use serde_json::json;
use toml::Value;

use crate::config::{self, EXAMPLE};
use crate::output::Format;

/// Write a configuration, certificates and tokens for a new site
///
/// Only you can read the files, and none that exists is replaced.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  fleet init lab\n  fleet init lab --listen 0.0.0.0:7420 --name lab-server --host shed=pi-1,pi-2"
)]
pub struct Args {
    /// The site's folder
    #[arg(value_name = "DIR", default_value = ".")]
    folder: PathBuf,
    /// Where the coordinator is to listen
    #[arg(long, value_name = "ADDRESS", value_parser = config::address, default_value_t = DEFAULT_ADDRESS)]
    listen: SocketAddr,
    /// A host name or address by which other machines reach this one; may be repeated
    #[arg(long = "name", value_name = "NAME")]
    names: Vec<String>,
    /// Make a token for a driver host that speaks for these robots; may be repeated
    #[arg(long = "host", value_name = "HOST=ROBOT,...", value_parser = host)]
    hosts: Vec<(String, Vec<String>)>,
    #[command(flatten)]
    format: Format,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let folder = std::path::absolute(&args.folder)?;
    let files = files(&args, &folder)?;
    if let Some((name, _)) = files.iter().find(|(name, _)| folder.join(name).exists()) {
        let path = args.folder.join(name);
        bail!("{} exists already\nhelp: name a new folder; nothing was written", path.display());
    }
    for (name, text) in &files {
        let path = folder.join(name);
        write_private(&path, text).with_context(|| format!("cannot write {}", path.display()))?;
    }
    let names: Vec<_> = files.iter().map(|(name, _)| name.as_str()).collect();
    let (config, env) = (args.folder.join("fleet.toml"), args.folder.join("operator.env"));
    let text = format!(
        "Wrote to {}:\n  {}\n\nAdd your robots to {config}, then:\n  fleet serve --config {config}\n\
         and in another terminal:\n  . {env}\n  fleet status",
        folder.display(),
        names.join("\n  "),
        config = config.display(),
        env = env.display(),
    );
    args.format.print(&json!({ "folder": folder.to_string_lossy(), "files": names }), text)?;
    Ok(ExitCode::SUCCESS)
}

/// Each file's name and content.
fn files(args: &Args, folder: &Path) -> anyhow::Result<Vec<(String, String)>> {
    let certificates = Certificates::generate(&certified_names(args)?)?;
    let mut files = vec![
        ("tls/ca.pem".into(), certificates.authority),
        ("tls/server.pem".into(), certificates.certificate),
        ("tls/server.key".into(), certificates.key),
    ];
    let mut config = EXAMPLE
        .replace(&DEFAULT_ADDRESS.to_string(), &args.listen.to_string())
        .replace("# tls = ", "tls = ");
    let people = ["operator", "viewer"].map(|role| (role, role, None));
    let hosts = args.hosts.iter().map(|(name, robots)| (name.as_str(), "host", Some(robots)));
    for (name, role, robots) in people.into_iter().chain(hosts) {
        let file = format!("tokens/{name}.token");
        ensure!(files.iter().all(|(taken, _)| *taken != file), "two tokens are called {name:?}");
        config += &format!("\n[[token]]\nname = {name:?}\nrole = {role:?}\nfile = {file:?}\n");
        if let Some(robots) = robots {
            config += &format!("robots = {}\n", Value::from(robots.clone()));
        }
        files.push((file, new_secret()? + "\n"));
    }
    files.insert(0, ("fleet.toml".into(), config));
    files.push(("operator.env".into(), environment(args.listen, folder)));
    Ok(files)
}

fn certified_names(args: &Args) -> anyhow::Result<Vec<String>> {
    let ip = args.listen.ip();
    ensure!(
        !(ip.is_unspecified() && args.names.is_empty()),
        "the certificate must say what other machines call this one\n\
         help: add --name with its host name or address"
    );
    let mut names = args.names.clone();
    names.extend(["localhost", "127.0.0.1", "::1"].map(String::from));
    names.extend((!ip.is_unspecified()).then(|| ip.to_string()));
    names.sort();
    names.dedup();
    Ok(names)
}

fn environment(mut server: SocketAddr, folder: &Path) -> String {
    if server.ip().is_unspecified() {
        server.set_ip(DEFAULT_ADDRESS.ip());
    }
    let quoted = |name| format!("'{}'", folder.join(name).to_string_lossy().replace('\'', r"'\''"));
    format!(
        "export FLEET_SERVER='https://{server}'\nexport FLEET_CA={}\nexport FLEET_TOKEN_FILE={}\n",
        quoted("tls/ca.pem"),
        quoted("tokens/operator.token"),
    )
}

fn host(text: &str) -> anyhow::Result<(String, Vec<String>)> {
    let (name, robots) = text.split_once('=').context("write it like shed=pi-1,pi-2")?;
    // The name becomes part of a file's.
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_".contains(c);
    ensure!(
        !name.is_empty() && name.chars().all(is_plain),
        "a host's name takes a-z, 0-9, - and _"
    );
    Ok((name.into(), robots.split(',').map(|robot| robot.trim().into()).collect()))
}

fn write_private(path: &Path, text: &str) -> std::io::Result<()> {
    if let Some(folder) = path.parent() {
        DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
    }
    File::options().write(true).create_new(true).mode(0o600).open(path)?.write_all(text.as_bytes())
}
