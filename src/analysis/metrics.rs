//! Each metric as a running figure, so that a check needs no memory of the run.

use nalgebra::Vector3;

use crate::config::{Check, Hardware, MAX_WHEELS, Metric};
use crate::physics::rotation;
use crate::record::Record;

pub struct Meter {
    check: Check,
    /// The wheels that the check looks at: index, and momentum per speed.
    wheels: Vec<(usize, Vector3<f64>)>,
    torque_constants: Vec<Option<f64>>,
    value: Option<f64>,
    samples: f64,
    baseline: (Vector3<f64>, f64),
    /// The direction of the error at the window's start.
    first_error: Option<Vector3<f64>>,
    last_clock: Option<f64>,
    last_directions: [f64; MAX_WHEELS],
}

impl Meter {
    pub fn new(check: &Check, hardware: &Hardware) -> Self {
        let wheels = hardware.wheels.iter().map(|wheel| *wheel.axis * wheel.inertia).enumerate();
        Self {
            check: check.clone(),
            wheels: wheels.filter(|(index, _)| check.wheel.is_none_or(|wheel| wheel == *index)).collect(),
            torque_constants: hardware.wheels.iter().map(|wheel| wheel.torque_constant).collect(),
            value: None,
            samples: 0.0,
            baseline: Default::default(),
            first_error: None,
            last_clock: None,
            last_directions: [0.0; MAX_WHEELS],
        }
    }

    /// `None` if nothing could be measured, or what was waited for never happened.
    pub fn value(&self) -> Option<f64> {
        match self.check.metric {
            Metric::RmsPointingError => self.value.map(|sum| (sum / self.samples).sqrt()),
            _ => self.value,
        }
    }

    pub fn add_to_baseline(&mut self, error: Option<Vector3<f64>>) {
        if let Some(error) = error {
            self.baseline = (self.baseline.0 + error, self.baseline.1 + 1.0);
        }
    }

    /// `error` is the record's [`pointing_error`].
    pub fn add(&mut self, clock: f64, record: &Record, error: Option<Vector3<f64>>) -> Option<()> {
        let elapsed = clock - self.last_clock.replace(clock).unwrap_or(clock);
        let since_start = (clock - self.check.from).max(0.0);
        let error = || Some(error? - self.baseline.0 / self.baseline.1.max(1.0));
        let speed = |index: usize| wheel_speed(record, index);
        let speeds = || self.wheels.iter().filter_map(|(index, _)| speed(*index));
        let fastest = || speeds().map(f64::abs).reduce(f64::max);
        let truth_and_estimate = || record.truth.as_ref().zip(record.outputs.estimate.as_ref());
        // Unlike `f64::max`, this keeps a NaN, so that a run gone wrong cannot pass.
        let peak =
            |sample: f64| Some(self.value.filter(|peak| peak.is_nan() || *peak > sample).unwrap_or(sample));
        let total = |sample: f64| Some(self.value.unwrap_or(0.0) + sample);

        self.value = match self.check.metric {
            Metric::PeakPointingError => peak(error()?.norm()),
            Metric::RmsPointingError => total(error()?.norm_squared()),
            Metric::FinalPointingError => Some(error()?.norm()),
            Metric::Overshoot => {
                let error = error()?;
                let due = self.first_error.or(error.try_normalize(0.0))?;
                self.first_error = Some(due);
                peak((-error.dot(&due)).max(0.0))
            }
            Metric::SettlingTime => {
                (error()?.norm() <= self.check.within).then(|| self.value.unwrap_or(since_start))
            }
            Metric::PeakRate => peak(
                record
                    .truth
                    .as_ref()
                    .map(|truth| truth.rate)
                    .or(record.outputs.estimate.map(|estimate| estimate.rate))?
                    .norm(),
            ),
            Metric::PeakWheelSpeed => peak(fastest()?),
            Metric::FinalWheelSpeed => Some(fastest()?),
            Metric::PeakWheelMomentum => {
                let momenta = self.wheels.iter().map(|(index, per_speed)| Some(per_speed * speed(*index)?));
                peak(momenta.sum::<Option<Vector3<f64>>>()?.norm())
            }
            Metric::PeakCurrent => peak(
                self.wheels
                    .iter()
                    .filter_map(|(i, _)| {
                        Some(
                            record.outputs.motor_torques[*i].unwrap_or(0.0).abs()
                                / self.torque_constants[*i]?,
                        )
                    })
                    .reduce(f64::max)?,
            ),
            Metric::WheelStopTime => self.value.or((fastest()? == 0.0).then_some(since_start)),
            Metric::WheelStuckTime => total(if speeds().any(|speed| speed == 0.0) { elapsed } else { 0.0 }),
            Metric::ZeroCrossings => {
                let mut crossings = 0.0;
                for (index, _) in &self.wheels {
                    if let Some(direction) = speed(*index).filter(|speed| *speed != 0.0).map(f64::signum) {
                        crossings += f64::from(
                            std::mem::replace(&mut self.last_directions[*index], direction) == -direction,
                        );
                    }
                }
                total(crossings)
            }
            Metric::PeakEstimationError => peak(
                truth_and_estimate()
                    .map(|(truth, estimate)| rotation::between(&truth.attitude, &estimate.attitude))?
                    .norm(),
            ),
            Metric::PeakGyroBiasError => peak(
                truth_and_estimate().map(|(truth, estimate)| truth.gyro_bias - estimate.gyro_bias)?.norm(),
            ),
        };
        self.samples += 1.0;
        Some(())
    }
}

#[inline]
pub fn wheel_speed(record: &Record, index: usize) -> Option<f64> {
    record.truth.as_ref().map(|truth| truth.wheel_speeds[index]).or(record.outputs.wheel_speeds[index])
}

/// The turn still to be made, by the truth where there is one.
#[inline]
pub fn pointing_error(record: &Record) -> Option<Vector3<f64>> {
    let estimated = || Some(record.outputs.estimate.as_ref()?.attitude);
    let attitude = record.truth.as_ref().map(|truth| truth.attitude).or_else(estimated)?;
    Some(rotation::between(&attitude, &record.outputs.target?.attitude))
}
