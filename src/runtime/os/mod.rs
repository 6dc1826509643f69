//! The calls that differ between systems, each with a portable fallback.

#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(not(unix), path = "portable.rs")]
mod system;

pub use self::system::*;
