//! Finds a USB serial adapter again after it has been replugged, perhaps under another name.

use std::path::{Path, PathBuf};

use serialport::{SerialPortInfo, SerialPortType, UsbPortInfo};

pub struct UsbIdentity {
    name: String,
    info: UsbPortInfo,
    /// Ports that looked the same and were there at the start, and so belong to something else.
    twins: Vec<String>,
}

impl UsbIdentity {
    pub fn of(path: &Path) -> Option<Self> {
        let name = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        Self::among(&name.to_string_lossy(), &serialport::available_ports().ok()?)
    }

    /// Where it is now. Another device that has taken its name is never mistaken for it.
    pub fn locate(&self) -> Option<PathBuf> {
        self.choose(&serialport::available_ports().ok()?).map(PathBuf::from)
    }

    fn among(name: &str, ports: &[SerialPortInfo]) -> Option<Self> {
        let SerialPortType::UsbPort(info) = &ports.iter().find(|port| port.port_name == name)?.port_type
        else {
            return None;
        };
        let twins = alike(info, ports).filter(|other| *other != name).map(str::to_owned).collect();
        Some(Self { name: name.to_owned(), info: info.clone(), twins })
    }

    fn choose<'a>(&self, ports: &'a [SerialPortInfo]) -> Option<&'a str> {
        let candidates: Vec<&str> =
            alike(&self.info, ports).filter(|name| !self.twins.iter().any(|twin| twin == name)).collect();
        match candidates[..] {
            [only] => Some(only),
            _ => candidates.into_iter().find(|name| *name == self.name),
        }
    }
}

fn alike<'a>(info: &UsbPortInfo, ports: &'a [SerialPortInfo]) -> impl Iterator<Item = &'a str> {
    let is_alike = |other: &UsbPortInfo| {
        (other.vid, other.pid, &other.serial_number) == (info.vid, info.pid, &info.serial_number)
    };
    ports
        .iter()
        .filter(move |port| matches!(&port.port_type, SerialPortType::UsbPort(other) if is_alike(other)))
        .map(|port| port.port_name.as_str())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn port(name: &str, serial: Option<&str>) -> SerialPortInfo {
        let serial_number = serial.map(str::to_owned);
        let info = UsbPortInfo { vid: 0x0403, pid: 0x6015, serial_number, manufacturer: None, product: None };
        SerialPortInfo { port_name: name.into(), port_type: SerialPortType::UsbPort(info) }
    }

    #[test]
    fn an_adapter_is_found_by_its_serial_number_and_not_by_its_old_name() {
        let radio = UsbIdentity::among("usb0", &[port("usb0", Some("A"))]).unwrap();
        assert_eq!(radio.choose(&[port("usb0", Some("B")), port("usb1", Some("A"))]), Some("usb1"));
        assert_eq!(radio.choose(&[port("usb0", Some("B"))]), None);
    }

    #[test]
    fn without_a_serial_number_only_a_lone_newcomer_is_taken() {
        let radio = UsbIdentity::among("usb0", &[port("usb0", None), port("usb1", None)]).unwrap();
        assert_eq!(radio.choose(&[port("usb1", None)]), None);
        assert_eq!(radio.choose(&[port("usb1", None), port("usb2", None)]), Some("usb2"));
        assert_eq!(radio.choose(&[port("usb2", None), port("usb3", None)]), None);
    }
}
