//! Every cycle's row as a JSON datagram, which PlotJuggler reads.

use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs, UdpSocket};
use std::str::FromStr;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crate::config::Bench;
use crate::record::Columns;
use crate::runtime::Panel;

const POLL_INTERVAL: Duration = Duration::from_millis(10);

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Destination(pub SocketAddr);

impl FromStr for Destination {
    type Err = String;

    /// A bare port is on loopback.
    fn from_str(text: &str) -> Result<Self, String> {
        let address = match text.parse::<u16>() {
            Ok(port) => Some((Ipv4Addr::LOCALHOST, port).into()),
            // PlotJuggler listens on IPv4.
            Err(_) => text.to_socket_addrs().ok().and_then(|found| found.min_by_key(SocketAddr::is_ipv6)),
        };
        address.filter(|it| it.port() != 0).map(Self).ok_or_else(|| "give PORT, or a known HOST:PORT".into())
    }
}

pub struct Udp(UdpSocket, SocketAddr);

impl Udp {
    pub fn open(Destination(to): Destination) -> io::Result<Self> {
        let from: SocketAddr = match to {
            _ if to.ip().is_loopback() => (to.ip(), 0).into(),
            SocketAddr::V4(_) => (Ipv4Addr::UNSPECIFIED, 0).into(),
            SocketAddr::V6(_) => (Ipv6Addr::UNSPECIFIED, 0).into(),
        };
        let socket = UdpSocket::bind(from)?;
        socket.set_nonblocking(true).map(|()| Self(socket, to))
    }

    /// Sends until the run is over.
    pub fn stream(self, bench: &Bench, mut panel: Panel) -> JoinHandle<()> {
        let columns = Columns::new(bench);
        thread::spawn(move || {
            let mut has_failed = false;
            loop {
                let is_last = panel.is_over();
                while let Ok(record) = panel.records.pop() {
                    if let Err(error) = self.0.send_to(columns.json(&record).as_bytes(), self.1)
                        && !std::mem::replace(&mut has_failed, true)
                    {
                        panel.send(Some(&format!("cannot send to UDP {}: {error}", self.1)), None);
                    }
                }
                if is_last {
                    return;
                }
                thread::sleep(POLL_INTERVAL);
            }
        })
    }
}

#[cfg(test)]
#[test]
fn a_bare_port_stays_on_this_machine() {
    assert_eq!("9870".parse(), Ok(Destination(([127, 0, 0, 1], 9870).into())));
    assert_eq!("[::1]:5".parse(), Ok(Destination((Ipv6Addr::LOCALHOST, 5).into())));
    assert!("0".parse::<Destination>().is_err() && "127.0.0.1".parse::<Destination>().is_err());
}
