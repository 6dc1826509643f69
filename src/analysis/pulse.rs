//! A small pulse one way and back for each actuator, and what the sensors made of it.

use nalgebra::Vector3;
use serde::Serialize;

use crate::config::{Action, Device, DeviceKind, Hardware, Motion, Step};
use crate::physics::gyrostat;
use crate::record::Record;
use crate::text::figure;

/// Each actuator's turn, in widths: rest, forth, back, rest, rest.
const TURN: f64 = 5.0;
/// A measured axis within this cosine (25°) of the believed one, or of its opposite, is taken for it.
const ALIGNED: f64 = 0.9;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Sign {
    Right,
    Reversed,
    /// It acts, but about another axis.
    Askew,
    NoResponse,
    /// Its effect is too small for the sensors to show.
    Unknown,
}

#[derive(Serialize)]
pub struct Response {
    pub device: String,
    pub sign: Sign,
    /// In body axes, as the sensors see it.
    pub axis: Option<[f64; 3]>,
    pub detail: String,
}

pub struct Pulses {
    hardware: Hardware,
    actuators: Vec<Device>,
    /// Seconds in each direction, for a wheel and for a magnet.
    widths: [f64; 2],
    /// Of the magnetometer, in each of a window's means.
    samples: f64,
}

impl Pulses {
    pub fn new(hardware: &Hardware, period: f64) -> Self {
        let actuators = hardware.devices().into_iter().filter(|device| device.kind.is_actuator()).collect();
        let cycles = |time: f64| (time / period).ceil().max(6.0) * period;
        // The magnets' pulses are long enough for a slow magnetometer. A longer push would spin a wheel too fast.
        let sampling = hardware.magnetometer.as_ref().map_or(0.0, |it| it.timing().period.unwrap_or(0.0));
        let widths = [cycles(0.6), cycles((2.0 * sampling).max(0.6))];
        let samples = (widths[1] / 2.0 / sampling.max(period)).floor().max(1.0);
        Self { hardware: hardware.clone(), actuators, widths, samples }
    }

    pub fn duration(&self) -> f64 {
        self.start(self.actuators.len()) - self.width(self.actuators.len())
    }

    fn share(&self, index: usize) -> f64 {
        match self.hardware.wheels.get(index) {
            Some(wheel) => (3.0 * wheel.friction.model().breakaway / wheel.torque_limit()).clamp(0.15, 0.8),
            None if self.actuators[index].kind == DeviceKind::Cage => 0.1,
            None => 0.5,
        }
    }

    fn start(&self, index: usize) -> f64 {
        (0..index).map(|earlier| TURN * self.width(earlier)).sum::<f64>() + 1.5 * self.width(index)
    }

    fn width(&self, index: usize) -> f64 {
        self.widths[usize::from(index >= self.hardware.wheels.len())]
    }

    pub fn steps(&self) -> Vec<Step> {
        let step = |at, device, share| Step {
            at,
            action: Action { motion: Some(Motion::Pulse(device, share)), ..Action::default() },
        };
        // No actuator has this index.
        let rest = |at| step(at, usize::MAX, 0.0);
        let turns = (0..self.actuators.len()).flat_map(|index| {
            let (start, share) = (self.start(index), self.share(index));
            [
                step(start, index, share),
                step(start + self.width(index), index, -share),
                rest(start + 2.0 * self.width(index)),
            ]
        });
        [rest(0.0)].into_iter().chain(turns).collect()
    }

    /// One for each actuator whose turn the records cover.
    pub fn judge(&self, records: &[Record]) -> Vec<Response> {
        let response = |(index, device): (usize, &Device)| {
            let window = Window { records, start: self.start(index), width: self.width(index) };
            let (sign, axis, detail) = match device.kind {
                DeviceKind::Wheel => self.wheel(index, &window),
                DeviceKind::Coil => self.coil(index, &window),
                _ => self.cage(index, &window),
            }?;
            let axis = axis.and_then(|axis| axis.try_normalize(0.0)).map(Into::into);
            Some(Response { device: device.to_string(), sign, axis, detail })
        };
        self.actuators.iter().enumerate().filter_map(response).collect()
    }

    fn wheel(&self, index: usize, window: &Window) -> Option<(Sign, Option<Vector3<f64>>, String)> {
        let (wheel, table) = (&self.hardware.wheels[index], &self.hardware.table);
        let gained =
            wheel.inertia * window.bump(|record| Some(Vector3::x() * record.outputs.wheel_speeds[index]?))?.x;
        let response = gained / (self.share(index) * wheel.torque_limit() * window.bump_per_push());
        let axis = (-table.inertia * window.bump(rate)? / gained).component_mul(&table.free_axes());
        let believed = wheel.axis.component_mul(&table.free_axes());
        let sizes = format!(
            "it gained {} of the expected momentum, and the table {} of that",
            figure((response * 100.0).round() / 100.0),
            figure((axis.norm() / believed.norm() * 100.0).round() / 100.0)
        );
        Some(match compare(&axis, &believed) {
            _ if response.abs() < 0.2 => {
                (Sign::NoResponse, None, "the wheel did not turn: check its power and its driver".into())
            }
            _ if response < 0.0 => (
                Sign::Reversed,
                None,
                "its speed goes against its command: swap its motor's leads or its tachometer's".into(),
            ),
            _ if axis.norm() < 0.3 * believed.norm() => {
                (Sign::Unknown, None, "the wheel follows, but the table did not turn: is it floating?".into())
            }
            Sign::Right => (Sign::Right, Some(axis), sizes),
            sign => (
                sign,
                Some(axis),
                "the table turned the wrong way: check the wheel's `axis` and `gyro.axes`".into(),
            ),
        })
    }

    /// A coil's sign shows only in the turn that it gives the table.
    fn coil(&self, index: usize, window: &Window) -> Option<(Sign, Option<Vector3<f64>>, String)> {
        let (coil, table) = (&self.hardware.coils[index - self.hardware.wheels.len()], &self.hardware.table);
        let dipole = self.share(index) * coil.max_dipole;
        let reported = window.swing(|record| Some(record.inputs.readings[index]?.vector()))?.x / dipole;
        let at_sensor = self.field_swing(window).map(|field| field / dipole * 1e6);
        let doubt = self
            .hardware
            .magnetometer
            .as_ref()
            .map_or(0.0, |it| it.noise.hypot(it.resolution / 2.0) * 0.75 / self.samples.sqrt());
        let mut detail = at_sensor.map_or(String::new(), |it| {
            format!(
                "field at the magnetometer [{:.3}, {:.3}, {:.3}] ± {:.3} uT/(A m^2); ",
                it.x,
                it.y,
                it.z,
                doubt / dipole * 1e6
            )
        });
        let field = window.mean(-0.5, |record| record.outputs.estimate?.field).unwrap_or_default();
        let torque = (*coil.axis * dipole).cross(&field);
        let expected = gyrostat::constrained_inverse(&table.inertia, &table.free_axes())
            * torque
            * window.bump_per_push();
        let noise = 3.0 * self.hardware.gyro.noise / window.width.sqrt();
        let turn = window.bump(rate)?;
        let agreement = turn.dot(&expected) / expected.norm_squared();
        let (sign, words) = match agreement {
            _ if reported.abs() < 0.2 => (Sign::NoResponse, "it reports no dipole"),
            _ if expected.norm() <= noise => (Sign::Unknown, "its torque is too small for the gyro"),
            0.4..2.5 => (Sign::Right, "the table turned as expected"),
            -2.5..-0.4 => (Sign::Reversed, "the table turned the wrong way: swap its leads"),
            _ => (Sign::Unknown, "the table's turn was not this coil's"),
        };
        detail += words;
        Some((sign, None, detail))
    }

    fn cage(&self, index: usize, window: &Window) -> Option<(Sign, Option<Vector3<f64>>, String)> {
        let (cage, pair) =
            (self.hardware.cage.as_ref()?, index - self.hardware.wheels.len() - self.hardware.coils.len());
        let Some(field) = self.field_swing(window) else {
            return Some((Sign::Unknown, None, "no magnetometer gave enough samples".into()));
        };
        let in_lab = cage.field_per_current.column(pair) * self.share(index) * cage.max_current.0[pair];
        let expected = window
            .mean(-0.5, |record| Some(record.outputs.estimate?.attitude.inverse_transform_vector(&in_lab)))?;
        let gain = field.norm() / expected.norm();
        let sign = if gain < 0.2 { Sign::NoResponse } else { compare(&field, &expected) };
        Some((
            sign,
            Some(field),
            format!(
                "its field is {gain:.2} of the expected, {:.0} deg from it",
                field.angle(&expected).to_degrees()
            ),
        ))
    }

    fn field_swing(&self, window: &Window) -> Option<Vector3<f64>> {
        let sensor = self.hardware.first(DeviceKind::Magnetometer)?;
        window.swing(|record| Some(record.inputs.readings[sensor]?.vector()))
    }
}

fn rate(record: &Record) -> Option<Vector3<f64>> {
    Some(record.outputs.estimate?.rate)
}

fn compare(measured: &Vector3<f64>, believed: &Vector3<f64>) -> Sign {
    match measured.normalize().dot(&believed.normalize()) {
        ALIGNED.. => Sign::Right,
        cosine if cosine < -ALIGNED => Sign::Reversed,
        _ => Sign::Askew,
    }
}

struct Window<'a> {
    records: &'a [Record],
    start: f64,
    width: f64,
}

type Signal = Option<Vector3<f64>>;

impl Window<'_> {
    /// Over half a width, centred this many widths after the start.
    fn mean(&self, centre: f64, signal: impl Fn(&Record) -> Signal) -> Signal {
        let is_inside = |record: &&Record| {
            record
                .outputs
                .experiment_time
                .is_some_and(|time| ((time - self.start) / self.width - centre).abs() < 0.26)
        };
        let (sum, count) = self
            .records
            .iter()
            .filter(is_inside)
            .filter_map(signal)
            .fold((Vector3::zeros(), 0.0), |(sum, count), it| (sum + it, count + 1.0));
        (count > 0.0).then(|| sum / count)
    }

    /// How far a signal that integrates the pulse stands above its own drift.
    fn bump(&self, signal: impl Fn(&Record) -> Signal + Copy) -> Signal {
        Some(self.mean(1.25, signal)? - (self.mean(-0.25, signal)? + self.mean(2.75, signal)?) / 2.0)
    }

    /// The bump of the integral of a unit pulse, with the usual delay.
    fn bump_per_push(&self) -> f64 {
        0.85 * self.width
    }

    /// Half the difference between the two directions, less the drift, for a signal that follows the pulse.
    fn swing(&self, signal: impl Fn(&Record) -> Signal + Copy) -> Signal {
        let drift = (self.mean(2.9, signal)? - self.mean(-0.3, signal)?) / 3.2;
        Some((self.mean(0.8, signal)? - self.mean(1.8, signal)? + drift) / 2.0)
    }
}

#[cfg(test)]
#[test]
fn a_field_that_turns_is_not_taken_for_the_coils() {
    let record = |cycle: i32| {
        let mut record = Record::default();
        record.outputs.experiment_time = Some(f64::from(cycle) / 10.0);
        record
    };
    let records: Vec<_> = (0..60).map(record).collect();
    let field = |record: &Record| {
        let time = record.outputs.experiment_time?;
        let own = match time {
            1.05..2.05 => 2.0,
            2.05..3.05 => -2.0,
            _ => 0.0,
        };
        Some(Vector3::x() * (own + 30.0 + 5.0 * time - time * time))
    };
    let swing = Window { records: &records, start: 1.0, width: 1.0 }.swing(field).unwrap();
    assert!((swing.x - 2.0).abs() < 1e-9, "{swing}");
}
