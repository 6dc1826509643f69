//! `airbench ports`

use serde_json::json;
use serialport::{SerialPortInfo, SerialPortType};

use super::Failure;
use super::output::say;
use crate::runtime::latency_timer;

pub fn ports(json: bool) -> Result<u8, Failure> {
    let mut ports = serialport::available_ports()
        .map_err(|error| Failure::fault(format!("cannot list the ports: {error}")))?;
    ports.sort_by_key(|port| (!matches!(port.port_type, SerialPortType::UsbPort(_)), port.port_name.clone()));
    say(&match (json, ports.is_empty()) {
        (true, _) => json!({ "ports": ports.iter().map(as_json).collect::<Vec<_>>() }).to_string(),
        (false, true) => "no serial ports: plug in the adapter, and check that its driver has loaded".into(),
        (false, false) => ports.iter().map(in_words).collect::<Vec<_>>().join("\n"),
    });
    Ok(0)
}

fn latency(port: &SerialPortInfo) -> Option<u32> {
    latency_timer(port.port_name.as_ref()).map(|(milliseconds, _)| milliseconds)
}

fn as_json(port: &SerialPortInfo) -> serde_json::Value {
    let usb = match &port.port_type {
        SerialPortType::UsbPort(usb) => json!({
            "vendor_id": format!("{:04x}", usb.vid), "product_id": format!("{:04x}", usb.pid),
            "manufacturer": usb.manufacturer, "product": usb.product, "serial_number": usb.serial_number,
        }),
        _ => json!(null),
    };
    json!({ "path": port.port_name, "usb": usb, "latency_timer_ms": latency(port) })
}

fn in_words(port: &SerialPortInfo) -> String {
    let SerialPortType::UsbPort(usb) = &port.port_type else {
        return format!("{:16} not USB", port.port_name);
    };
    let serial = usb.serial_number.as_ref().map(|serial| format!("(serial {serial})"));
    let latency = latency(port).map(|milliseconds| format!("latency timer {milliseconds} ms"));
    let words: Vec<_> =
        [usb.manufacturer.clone(), usb.product.clone(), serial, latency].into_iter().flatten().collect();
    format!("{:16} USB {:04x}:{:04x} {}", port.port_name, usb.vid, usb.pid, words.join(" "))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_usb_port_is_shown_with_its_identity() {
        let text = |text: &str| Some(text.to_owned());
        let usb = serialport::UsbPortInfo {
            vid: 0x403,
            pid: 0x6015,
            serial_number: text("D30A"),
            manufacturer: text("FTDI"),
            product: None,
        };
        let port = SerialPortInfo { port_name: "usb0".into(), port_type: SerialPortType::UsbPort(usb) };
        assert_eq!(in_words(&port), "usb0             USB 0403:6015 FTDI (serial D30A)");
        assert_eq!(as_json(&port)["usb"]["vendor_id"], "0403");
    }
}
