//! A run as other programs see it: the local socket for scripts and monitors, and JSON over UDP.

mod connection;
mod requests;
mod socket;
mod udp;

pub use self::requests::FromMonitor;
#[cfg(any(test, fuzzing))]
pub use self::requests::{Wish, read as read_request};
pub use self::socket::Socket;
pub use self::udp::{Destination, Udp};
