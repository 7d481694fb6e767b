//! A real host's clock.

use std::future;
use std::sync::LazyLock;
use std::time::{Instant, SystemTime};

use fleet_geometry::Timestamp;

static ORIGIN: LazyLock<(Instant, Timestamp)> = LazyLock::new(|| {
    (Instant::now(), Timestamp::ZERO + SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default())
});

/// Unix time as it was when first asked, carried on by a clock that never steps.
pub(crate) fn now() -> Timestamp {
    ORIGIN.1 + ORIGIN.0.elapsed()
}

/// Waits for a moment, or for ever.
pub(crate) async fn until(moment: Option<Timestamp>) {
    match moment {
        Some(moment) => tokio::time::sleep(moment - now()).await,
        None => future::pending().await,
    }
}
