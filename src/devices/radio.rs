//! What lies between the native protocol and the port: nothing, or an XBee's API frames.

use crate::config::Link;

/// Either end's dealings with the radio on its port.
pub struct Radio;

impl Radio {
    /// `is_host` tells which end this is: only the host knows `link.xbee_address`.
    pub fn new(_link: &Link, _is_host: bool) -> Self {
        Self
    }

    /// Why these keys cannot work, as `"problem; what to change"`.
    pub fn check(_link: &Link) -> Result<(), String> {
        Ok(())
    }

    /// Bytes on the serial line for a frame of this length, at worst.
    pub fn wrapped_length(_link: &Link, frame: usize) -> usize {
        frame
    }

    /// The bytes for the port that send a frame to the other end.
    pub fn wrap(&mut self, frame: &[u8]) -> Vec<u8> {
        frame.to_vec()
    }

    /// Takes bytes from the port, and gives those that came from the other end.
    pub fn unwrap(&mut self, bytes: &[u8]) -> Vec<u8> {
        bytes.to_vec()
    }

    /// News for the event log, such as a wrong API mode or packets that are not delivered.
    pub fn notice(&mut self) -> Option<String> {
        None
    }
}

/// The radio itself, emulated.
pub struct EmulatedRadio;

impl EmulatedRadio {
    /// `is_host` tells at which end it stands.
    pub fn new(_link: &Link, _is_host: bool) -> Self {
        Self
    }

    /// Takes bytes from its port and gives the packets to put on the air. Its own answers go to `out`.
    pub fn transmit(&mut self, bytes: &[u8], _out: &mut Vec<u8>) -> Vec<Vec<u8>> {
        vec![bytes.to_vec()]
    }

    /// The bytes for its port when a packet comes off the air.
    pub fn receive(&mut self, packet: &[u8]) -> Vec<u8> {
        packet.to_vec()
    }
}
