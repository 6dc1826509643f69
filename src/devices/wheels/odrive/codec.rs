//! ODrive's lines, their checksums, and the properties that a bench needs.

pub const MAX_LINE: usize = 256;
/// A checksum that nothing has. It makes the ODrive drop whatever half line it holds, unobeyed.
pub const DISCARD: &str = "*999\n";

// Under `axisN.`
pub const REQUESTED_STATE: &str = "requested_state";
pub const STATE: &str = "current_state";
pub const ERROR: &str = "error";
pub const CURRENT: &str = "motor.current_control.Iq_measured";
pub const TORQUE_CONSTANT: &str = "motor.config.torque_constant";
pub const CURRENT_LIMIT: &str = "motor.config.current_lim";
pub const INPUT_MODE: &str = "controller.config.input_mode";
pub const SPEED_LIMIT: &str = "controller.config.vel_limit";
pub const SPEED_GAIN: &str = "controller.config.vel_gain";
pub const LIMITS_TORQUE: &str = "controller.config.enable_torque_mode_vel_limit";
pub const WATCHDOG_TIMEOUT: &str = "config.watchdog_timeout";
pub const WATCHDOG_ENABLED: &str = "config.enable_watchdog";

pub const IDLE: f64 = 1.0;
pub const CLOSED_LOOP: f64 = 8.0;
pub const PASS_THROUGH: f64 = 1.0;

pub const ENCODER_FAILED: u32 = 0x100;
pub const CONTROLLER_FAILED: u32 = 0x200;
pub const WATCHDOG_EXPIRED: u32 = 0x800;

fn checksum(text: &[u8]) -> u8 {
    text.iter().fold(0, |sum, byte| sum ^ byte)
}

pub fn checked(text: &str) -> String {
    format!("{text}*{}", checksum(text.as_bytes()))
}

/// It ends in LF alone: CR LF would be two lines.
pub fn request(text: &str) -> String {
    checked(text) + "\n"
}

#[derive(Clone, Debug, PartialEq)]
pub struct Text {
    pub text: String,
    pub is_checked: bool,
}

impl Text {
    fn decode(line: &[u8]) -> Option<Self> {
        let line = line.split(|&byte| byte == b';').next()?;
        let mut parts = line.splitn(2, |&byte| byte == b'*');
        let (text, sum) = (parts.next()?, parts.next());
        if let Some(sum) = sum
            && str::from_utf8(sum).ok()?.parse() != Ok(checksum(text))
        {
            return None;
        }
        Some(Self { text: String::from_utf8_lossy(text).into_owned(), is_checked: sum.is_some() })
    }

    /// Until 0.5.4 some integers have a stray `d`.
    pub fn number(&self) -> Option<f64> {
        self.text.trim().trim_end_matches('d').parse().ok().filter(|value: &f64| !value.is_nan())
    }

    /// The answer to `f`, in turns and turns per second. No other answer is two numbers.
    pub fn feedback(&self) -> Option<[f64; 2]> {
        let (position, speed) = self.text.split_once(' ')?;
        Some([position.parse().ok()?, speed.parse().ok()?])
    }

    pub fn is_complaint(&self) -> bool {
        ["unknown command", "invalid ", "not implemented"].iter().any(|start| self.text.starts_with(start))
    }
}

#[derive(Default)]
pub struct Decoder {
    pub(super) line: Vec<u8>,
}

impl Decoder {
    /// The lines that these bytes complete, empty ones too; `None` for a damaged or overlong one.
    pub fn feed(&mut self, bytes: &[u8]) -> Vec<Option<Text>> {
        let mut lines = Vec::new();
        for &byte in bytes {
            if matches!(byte, b'\r' | b'\n' | b'!') {
                lines.push(Text::decode(&self.line).filter(|_| self.line.len() <= MAX_LINE));
                self.line.clear();
            } else if self.line.len() <= MAX_LINE {
                self.line.push(byte);
            }
        }
        lines
    }
}
