//! The server's certificate, and making one for a site that has no authority of its own.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DnType, ExtendedKeyUsagePurpose, IsCa,
    KeyPair, KeyUsagePurpose,
};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{ServerConfig, crypto};

use crate::Error;

const DAY: Duration = Duration::from_secs(86_400);
/// The longest that Apple's systems accept of a server's certificate.
const VALID_DAYS: u32 = 825;

/// A certificate and its key, ready to serve with.
#[derive(Clone)]
pub struct Tls(pub(crate) TlsAcceptor);

impl Tls {
    /// Takes a chain of certificates, the server's first, and its private key.
    pub fn from_pem(certificates: &[u8], key: &[u8]) -> Result<Self, Error> {
        let unusable = |problem: &str| Error::Credentials(problem.into());
        let chain = CertificateDer::pem_slice_iter(certificates).collect::<Result<Vec<_>, _>>();
        let chain = chain.ok().filter(|chain| !chain.is_empty());
        let chain = chain.ok_or_else(|| unusable("the certificate is not in PEM form"))?;
        let key = PrivateKeyDer::from_pem_slice(key)
            .map_err(|_| unusable("the key is not an unencrypted private key in PEM form"))?;
        #[allow(deprecated, reason = "ring lacks post-quantum key exchange, but builds anywhere")]
        let provider = crypto::ring::default_provider();
        let mut config = ServerConfig::builder_with_provider(provider.into())
            .with_safe_default_protocol_versions()
            .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key))
            .map_err(|cause| unusable(&format!("the certificate and key do not fit: {cause}")))?;
        config.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
        Ok(Self(Arc::new(config).into()))
    }
}

/// A new authority's certificate and a server's that it has signed, in PEM form. The authority's
/// key is thrown away, so trusting it means trusting this one server.
#[non_exhaustive]
pub struct Certificates {
    /// For clients to check the server against.
    pub authority: String,
    /// The server's certificate.
    pub certificate: String,
    /// The server's private key.
    pub key: String,
}

impl Certificates {
    /// Makes certificates for a server that goes by these host names and addresses.
    pub fn generate(names: &[String]) -> Result<Self, Error> {
        Self::sign(names).map_err(|e| Error::Credentials(format!("cannot make a certificate: {e}")))
    }

    fn sign(names: &[String]) -> Result<Self, rcgen::Error> {
        let mut authority = params("Fleet site authority", &[])?;
        authority.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        authority.key_usages = vec![KeyUsagePurpose::KeyCertSign];
        let authority = CertifiedIssuer::self_signed(authority, KeyPair::generate()?)?;

        let mut server = params("Fleet coordinator", names)?;
        server.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        server.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
        server.use_authority_key_identifier_extension = true;
        let key = KeyPair::generate()?;
        let certificate = server.signed_by(&key, &authority)?.pem();
        Ok(Self { authority: authority.pem(), certificate, key: key.serialize_pem() })
    }
}

fn params(subject: &str, names: &[String]) -> Result<CertificateParams, rcgen::Error> {
    let mut params = CertificateParams::new(names)?;
    params.distinguished_name.push(DnType::CommonName, subject);
    // From yesterday, for clients whose clocks are behind.
    params.not_before = (SystemTime::now() - DAY).into();
    params.not_after = params.not_before + DAY * VALID_DAYS;
    Ok(params)
}
