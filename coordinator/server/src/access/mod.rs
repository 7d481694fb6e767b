//! Who may do what.

mod allowance;
mod guard;
mod origin;
mod tls;
mod tokens;

pub use allowance::Allowance;
pub use guard::{guard_calls, guard_page};
pub use origin::{Hostnames, same_origin_only};
pub use tls::{Certificates, Tls};
pub use tokens::{Caller, Keyring, Role, Token, new_secret};
