//! The dashboard's page and assets.

use axum::Router;

/// The pages, which hold nothing secret and so take no token. They call the API under `/api`.
pub fn routes() -> Router {
    Router::new()
}
