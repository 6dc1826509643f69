//! Each device's rate, delay and loss, with every drive off.

use std::thread;
use std::time::Duration;

use serde::Serialize;

use crate::config::{Bench, Device};
use crate::cycle::{ALL_OFF, Inputs, Reading};
use crate::runtime::{HardwareRig, Pace, Rig, shutdown};

/// Seconds of listening, or twenty cycles if that is longer.
const LISTENING_TIME: f64 = 2.0;
/// Seconds from a cycle to the second look, in a slow loop.
const LONGEST_GRACE: f64 = 0.1;

#[derive(Serialize)]
pub struct DeviceReport {
    pub name: String,
    /// Of cycles that had a new reading.
    pub rate_hz: f64,
    /// From a sample to the cycle that used it.
    pub delay_s: Option<f64>,
    /// The share of its expected readings that did not come.
    pub loss: f64,
    /// In SI.
    pub reading: Vec<f64>,
}

/// Looks for readings at each cycle, and again half a period later. With the first look alone, a reading that
/// just misses its cycle would be overwritten by the next, and pass for lost.
pub fn listen(rig: &mut HardwareRig, pace: &mut Pace, bench: &Bench) -> Vec<DeviceReport> {
    let (devices, period) = (bench.hardware.devices(), bench.settings.period());
    let mut tallies: Vec<_> = devices.iter().map(|device| Tally::new(device.timing.period, period)).collect();
    let (mut inputs, grace) = (Inputs::default(), (period / 2.0).min(LONGEST_GRACE));
    let mut end = None;
    while shutdown::requested().is_none() {
        let now = pace.wait(rig).0;
        if now >= *end.get_or_insert(now + LISTENING_TIME.max(20.0 * period) - period / 2.0) {
            break;
        }
        inputs.time = now;
        rig.sense(&mut inputs);
        rig.actuate(now, &ALL_OFF);
        tallies.iter_mut().zip(inputs.readings).for_each(|(tally, reading)| tally.at_cycle(now, reading));
        thread::sleep(Duration::from_secs_f64(grace));
        rig.sense(&mut inputs);
        tallies.iter_mut().zip(inputs.readings).for_each(|(tally, reading)| tally.look(reading));
    }
    tallies.iter().zip(&devices).map(|(tally, device)| tally.report(device, period)).collect()
}

#[derive(Default)]
struct Tally {
    /// Looks from one expected reading to the next.
    interval: f64,
    looks: f64,
    /// The look at which the next reading is expected. It may come one later.
    due: f64,
    lost: u64,
    last: Option<Reading>,
    is_unused: bool,
    /// Cycles that had a new reading, and the sum of those readings' ages.
    served: u64,
    ages: f64,
}

impl Tally {
    fn new(device_period: Option<f64>, period: f64) -> Self {
        let interval = 2.0 * device_period.unwrap_or(0.0).max(period) / period;
        Self { interval, due: interval - 2.0, ..Self::default() }
    }

    fn look(&mut self, reading: Option<Reading>) {
        if reading.is_some() {
            (self.last, self.is_unused) = (reading, true);
            // Lateness adds up, so a device that is steadily too slow does show a loss.
            self.due = self.due.min(self.looks) + self.interval;
        } else if self.looks >= self.due + 1.0 {
            self.lost += 1;
            self.due += self.interval;
        }
        self.looks += 1.0;
    }

    fn at_cycle(&mut self, now: f64, reading: Option<Reading>) {
        self.look(reading);
        if let Some(reading) = self.last.filter(|_| std::mem::take(&mut self.is_unused)) {
            self.served += 1;
            self.ages += now - reading.time;
        }
    }

    fn loss(&self) -> f64 {
        self.last.map_or(1.0, |_| (self.lost as f64 * self.interval / self.looks).min(1.0))
    }

    fn report(&self, device: &Device, period: f64) -> DeviceReport {
        DeviceReport {
            name: device.to_string(),
            rate_hz: self.served as f64 / (self.looks / 2.0).max(1.0) / period,
            delay_s: (self.served > 0).then(|| self.ages / self.served as f64),
            loss: self.loss(),
            reading: self.last.map_or(Vec::new(), |reading| reading.values[..device.channels].to_vec()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The loss and the cycles served in 20 cycles of 100 ms, given when readings arrive, in milliseconds.
    fn heard(device_period: Option<f64>, arrivals: impl Iterator<Item = i32> + Clone) -> (f64, u64) {
        let mut tally = Tally::new(device_period, 0.1);
        for now in (0..2000).step_by(50) {
            let has_come = arrivals.clone().any(|time| now - 50 < time && time <= now);
            let reading = has_come.then(|| Reading::new(0.0, &[]));
            if now % 100 == 0 { tally.at_cycle(0.0, reading) } else { tally.look(reading) }
        }
        (tally.loss(), tally.served)
    }

    #[test]
    fn a_reading_that_just_misses_its_cycle_is_not_lost() {
        let punctual = (0..20).map(|cycle| 100 * cycle - 5);
        assert_eq!(heard(None, punctual.clone()), (0.0, 20));
        for late in [95, 995, 1895] {
            let arrivals = punctual.clone().map(|time| if time == late { time + 15 } else { time });
            assert_eq!(heard(None, arrivals), (0.0, 19));
            assert_eq!(heard(None, punctual.clone().filter(|time| *time != late)), (0.05, 19));
        }
    }

    #[test]
    fn a_device_is_held_to_its_own_rate_or_else_the_loops() {
        assert_eq!(heard(Some(0.25), (0..2000).step_by(250)), (0.0, 8));
        assert_eq!(heard(None, (0..2000).step_by(10)), (0.0, 20));
        assert_eq!(heard(None, (0..2000).step_by(200)), (0.5, 10));
        assert_eq!(heard(None, (0..2000).step_by(150)).0, 0.3);
        assert_eq!(heard(None, 0..0), (1.0, 0));
    }
}
