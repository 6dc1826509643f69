//! What is known of the thing on a port, and the likely cause when that is too little.

use std::path::PathBuf;

use crate::runtime::os;

/// A first word later than this, in seconds, suggests a board that was reset.
const RESET_TIME: f64 = 1.2;

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Finding {
    #[default]
    Nothing,
    /// Bytes come, but no sense.
    Noise,
    Unfit(String),
    /// It has been identified, but some device of it gives no readings.
    NoReadings,
    Ready,
}

#[derive(Clone, Debug, Default)]
pub struct Survey {
    /// The driver's, or `link`.
    pub name: String,
    pub protocol: &'static str,
    pub port: PathBuf,
    pub baud: u32,
    pub finding: Finding,
    pub identity: Option<String>,
    pub has_actuators: bool,
    pub has_watchdog: bool,
    /// Seconds from opening the port until it was ready.
    pub ready_after: Option<f64>,
    pub round_trip: Option<f64>,
    pub lost: u64,
    pub corrupted: u64,
}

impl Survey {
    fn subject(&self) -> String {
        if self.protocol == "native" { "table".into() } else { format!("`{}`", self.name) }
    }

    pub fn trouble(&self) -> Option<String> {
        let (subject, port) = (self.subject(), self.port.display());
        Some(match &self.finding {
            Finding::Ready => return None,
            Finding::Unfit(why) => format!("the {subject} on {port} does not fit the bench file: {why}"),
            Finding::NoReadings => format!("the {subject} on {port} answers, but gives no valid readings"),
            Finding::Noise | Finding::Nothing if self.identity.is_some() => {
                format!(
                    "the {subject} on {port} was identified, but now answers late or not at all: check its cable, and this computer's load"
                )
            }
            Finding::Noise => format!(
                "no {subject} answers on {port}; bytes come, but no answer: the baud rate is likely wrong. Check that it runs \
                 the {} protocol at {} baud",
                self.protocol, self.baud
            ),
            Finding::Nothing => format!(
                "no {subject} answers on {port}; nothing comes: check its power, the cable, any radios, and that it is set to {} baud",
                self.baud
            ),
        })
    }

    pub fn caution(&self) -> Option<String> {
        (self.has_actuators && !self.has_watchdog).then(|| {
            format!(
                "{} has no watchdog: if this program is killed or the cable is pulled, it goes on driving",
                self.subject()
            )
        })
    }

    pub fn unconfirmed_stop(&self) -> Option<String> {
        let remedy = if self.has_watchdog {
            "its own watchdog cuts the drive"
        } else {
            "it may still be driving: SWITCH IT OFF"
        };
        (self.has_actuators && self.finding != Finding::Ready && self.ready_after.is_some())
            .then(|| format!("{} was silent when it was told to stop; {remedy}", self.subject()))
    }

    /// What works, but could work better.
    pub fn hints(&self) -> Vec<String> {
        let latency = os::latency_timer(&self.port).filter(|(milliseconds, _)| *milliseconds > 2).map(
            |(milliseconds, file)| {
                format!(
                    "the FTDI adapter holds bytes back for up to {milliseconds} ms: as root, write 1 to {}",
                    file.display()
                )
            },
        );
        let reset = self.ready_after.filter(|time| *time > RESET_TIME).map(|time| {
            format!("it took {time:.1} s to answer: the board may reset when its port is opened, which also cuts its drive")
        });
        latency.into_iter().chain(reset).collect()
    }
}
