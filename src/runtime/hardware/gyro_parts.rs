//! One gyro reading from several gyros, each with its own clock.

use crate::cycle::Reading;

#[derive(Clone, Copy)]
struct Part {
    time: f64,
    angle: f64,
    rate: f64,
    is_new: bool,
}

pub struct GyroParts(Vec<Option<Part>>);

impl GyroParts {
    pub fn new(channels: usize) -> Self {
        Self(vec![None; channels])
    }

    /// Once every part has spoken again, gives their angles carried to the newest one's time.
    pub fn add(&mut self, channel: usize, reading: Reading) -> Option<Reading> {
        let (time, angle) = (reading.time, reading.values[0]);
        let rate = self.0[channel]
            .filter(|last| time > last.time)
            .map_or(0.0, |last| (angle - last.angle) / (time - last.time));
        self.0[channel] = Some(Part { time, angle, rate, is_new: true });
        if !self.0.iter().all(|part| part.is_some_and(|part| part.is_new)) {
            return None;
        }
        let mut whole = Reading::new(self.0.iter().flatten().map(|part| part.time).fold(time, f64::max), &[]);
        for (value, part) in whole.values.iter_mut().zip(self.0.iter_mut().flatten()) {
            (*value, part.is_new) = (part.angle + part.rate * (whole.time - part.time), false);
        }
        Some(whole)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_are_carried_to_one_time_and_a_silent_one_silences_all() {
        let mut parts = GyroParts::new(2);
        let mut add = |channel: usize, time: f64| {
            parts.add(channel, Reading::new(time, &[time * [2.0, -3.0][channel]]))
        };
        assert_eq!(add(0, 0.0), None);
        add(1, 0.25);
        add(0, 1.0);
        assert_eq!(add(1, 1.25), Some(Reading::new(1.25, &[2.5, -3.75])));
        assert_eq!((add(0, 2.0), add(0, 3.0)), (None, None));
    }
}
