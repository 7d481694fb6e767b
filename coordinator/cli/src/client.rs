//! Reaching a running coordinator.

use std::error::Error;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, ensure};
use fleet_proto::v1::fleet_client::FleetClient;
use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint};
use tonic::{Code, Request, Status};

use crate::config::read_text;
use crate::failure::Failure;

pub type Client = FleetClient<InterceptedService<Channel, Bearer>>;

/// Where the coordinator is, and how to prove who we are.
#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Connection")]
pub struct Connection {
    /// The coordinator's address
    #[arg(long, env = "FLEET_SERVER", value_name = "URL", default_value = "127.0.0.1:7420")]
    #[arg(global = true)]
    server: String,
    /// A file that holds your token
    #[arg(long, env = "FLEET_TOKEN_FILE", value_name = "FILE", global = true)]
    token_file: Option<PathBuf>,
    /// The certificate of the authority that signed the coordinator's
    #[arg(long, env = "FLEET_CA", value_name = "FILE", global = true)]
    ca: Option<PathBuf>,
}

impl Connection {
    /// Runs `work` with a client. A gRPC status that it returns becomes an error with advice.
    pub fn run(
        &self,
        work: impl AsyncFnOnce(Client) -> anyhow::Result<()>,
    ) -> anyhow::Result<ExitCode> {
        let (endpoint, bearer) = (self.endpoint()?, self.bearer()?);
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let outcome = runtime.block_on(async {
            let client = FleetClient::with_interceptor(endpoint.connect_lazy(), bearer);
            work(client.max_decoding_message_size(64 << 20)).await
        });
        match outcome.map_err(anyhow::Error::downcast::<Status>) {
            Ok(()) => Ok(ExitCode::SUCCESS),
            Err(Ok(status)) => Err(self.explain(&status)),
            Err(Err(other)) => Err(other),
        }
    }

    /// The coordinator's address, with a scheme.
    pub fn url(&self) -> String {
        let server = &self.server;
        if server.contains("://") {
            return server.clone();
        }
        let scheme = if self.ca.is_some() { "https" } else { "http" };
        if server.contains(':') && !server.ends_with(']') {
            return format!("{scheme}://{server}");
        }
        format!("{scheme}://{server}:{}", fleet_server::DEFAULT_ADDRESS.port())
    }

    pub fn token(&self) -> anyhow::Result<Option<String>> {
        self.token_file.as_deref().map(read_text).transpose()
    }

    pub fn ca_pem(&self) -> anyhow::Result<Option<String>> {
        self.ca.as_deref().map(read_text).transpose()
    }

    fn endpoint(&self) -> anyhow::Result<Endpoint> {
        let url = self.url();
        let endpoint = Endpoint::from_shared(url.clone())
            .ok()
            .filter(|endpoint| matches!(endpoint.uri().scheme_str(), Some("http" | "https")))
            .with_context(|| {
                format!("{url:?} is not an address\nhelp: write it like https://lab-server:7420")
            })?
            .connect_timeout(Duration::from_secs(5))
            .http2_keep_alive_interval(Duration::from_secs(5))
            .keep_alive_timeout(Duration::from_secs(10));
        if endpoint.uri().scheme_str() == Some("http") {
            return Ok(endpoint);
        }
        let ca = self.ca_pem()?.with_context(|| {
            format!(
                "nothing says which certificate to expect from {url}\n\
                 help: pass --ca with the tls/ca.pem that `fleet init` wrote"
            )
        })?;
        ensure!(
            ca.contains("BEGIN CERTIFICATE"),
            "the file given as --ca holds no PEM certificate"
        );
        let host = endpoint.uri().host().unwrap_or("").trim_matches(['[', ']']).to_owned();
        let tls =
            ClientTlsConfig::new().domain_name(host).ca_certificate(Certificate::from_pem(ca));
        endpoint.tls_config(tls).context("cannot use the certificate given as --ca")
    }

    fn bearer(&self) -> anyhow::Result<Bearer> {
        let Some(token) = self.token()? else { return Ok(Bearer(None)) };
        let mut value: AsciiMetadataValue = format!("Bearer {token}")
            .parse()
            .context("the token file must hold one line of plain ASCII")?;
        value.set_sensitive(true);
        Ok(Bearer(Some(value)))
    }

    fn explain(&self, status: &Status) -> anyhow::Error {
        let said = status.message();
        match status.code() {
            _ if is_outage(status) => Failure::Unreachable(self.outage(status)).into(),
            Code::Unauthenticated => Failure::Denied(format!(
                "{said}\nhelp: pass --token-file, or load the operator.env that `fleet init` wrote"
            ))
            .into(),
            Code::PermissionDenied => Failure::Denied(said.into()).into(),
            Code::NotFound
            | Code::InvalidArgument
            | Code::FailedPrecondition
            | Code::AlreadyExists
            | Code::OutOfRange
            | Code::ResourceExhausted => Failure::Refused(said.into()).into(),
            _ => anyhow::anyhow!(
                "{} answered: {status}\nhelp: is that a Fleet coordinator?",
                self.url()
            ),
        }
    }

    fn outage(&self, status: &Status) -> String {
        let url = self.url();
        let root = std::iter::successors(status.source(), |&error| error.source()).last();
        let cause = root.map_or(status.message().into(), ToString::to_string);
        let help = if cause.contains("certificate") {
            "use the site's own tls/ca.pem as --ca, and a name that was given to `fleet init`"
        } else if status.code() == Code::Unavailable && !cause.contains("corrupt message") {
            "start one with `fleet serve` or `fleet demo`, or say where it is with --server"
        } else if url.starts_with("https") {
            "check that it runs; if it has no TLS, use an http:// address"
        } else {
            "check that it runs; if it uses TLS, use an https:// address and pass --ca"
        };
        format!("cannot reach the coordinator at {url}: {cause}\nhelp: {help}")
    }
}

/// Whether the call failed on the way, or because the coordinator is going down.
pub fn is_outage(status: &Status) -> bool {
    status.code() == Code::Unavailable || status.source().is_some()
}

/// Puts the token on each request.
#[derive(Clone)]
pub struct Bearer(Option<AsciiMetadataValue>);

impl Interceptor for Bearer {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(value) = &self.0 {
            request.metadata_mut().insert("authorization", value.clone());
        }
        Ok(request)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_without_a_scheme_gets_one_and_the_usual_port() {
        let url = |server: &str, ca: Option<&str>| {
            Connection { server: server.into(), token_file: None, ca: ca.map(Into::into) }.url()
        };
        assert_eq!(url("lab", Some("ca.pem")), "https://lab:7420");
        assert_eq!(url("[::1]", None), "http://[::1]:7420");
        assert_eq!(url("[::1]:80", None), "http://[::1]:80");
        assert_eq!(url("https://lab", None), "https://lab");
    }
}
