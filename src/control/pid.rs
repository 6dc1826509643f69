//! PID on the attitude error, per body axis: `torque = kp e + ∫ ki e dt + kd ė`.

use nalgebra::Vector3;

use crate::config::{Gain, Law, Pid};

/// Attitude and rate errors in body axes, signed so that the torque to apply has their sign.
#[derive(Clone, Copy, Debug, Default)]
pub struct Error {
    pub angle: Vector3<f64>,
    pub rate: Vector3<f64>,
}

/// Gains in body torque.
#[derive(Clone, Copy, Debug)]
pub struct Gains {
    pub kp: Vector3<f64>,
    pub ki: Vector3<f64>,
    pub kd: Vector3<f64>,
}

impl Gains {
    pub fn new(law: Law, pid: &Pid, torque_constant: f64) -> Self {
        let in_torque = |gain: Gain, is_used: bool| match (is_used, gain.gives_current) {
            (false, _) => Vector3::zeros(),
            (true, true) => Vector3::from(gain.per_axis) * torque_constant,
            (true, false) => Vector3::from(gain.per_axis),
        };
        let is_feedback = matches!(law, Law::Pid | Law::Pd);
        Self {
            kp: in_torque(pid.kp, is_feedback),
            ki: in_torque(pid.ki, law == Law::Pid),
            kd: in_torque(pid.kd, is_feedback),
        }
    }

    fn proportional_and_derivative(&self, error: &Error) -> Vector3<f64> {
        self.kp.component_mul(&error.angle) + self.kd.component_mul(&error.rate)
    }
}

/// The state is torque, not integrated error, so a new `ki` makes no bump.
#[derive(Clone, Debug, Default)]
pub struct PidState {
    integral: Vector3<f64>,
    /// What a change of tuning would have made the torque jump by. It fades away.
    transfer: Vector3<f64>,
    last_error: Error,
}

impl PidState {
    pub fn torque(&mut self, gains: &Gains, error: Error) -> Vector3<f64> {
        self.last_error = error;
        gains.proportional_and_derivative(&error) + self.integral + self.transfer
    }

    /// The part of the torque that is not balancing a steady disturbance.
    pub fn unbalanced(&self, torque: &Vector3<f64>) -> Vector3<f64> {
        torque - self.integral
    }

    /// The part that is.
    pub fn holding(&self) -> Vector3<f64> {
        self.integral
    }

    /// Keeps in step with another law, so as to take over from it without a bump.
    pub fn shadow(&mut self, error: Error, torque: &Vector3<f64>, holding: Vector3<f64>) {
        *self = Self { integral: holding, transfer: torque - holding, last_error: error };
    }

    /// Integrates, except where that would add to torque that could not be delivered.
    pub fn advance(&mut self, gains: &Gains, elapsed: f64, undelivered: &Vector3<f64>, transfer_time: f64) {
        let growth = gains.ki.component_mul(&self.last_error.angle) * elapsed;
        self.integral += growth.zip_map(
            undelivered,
            |growth, undelivered| if growth * undelivered > 0.0 { 0.0 } else { growth },
        );
        self.transfer *= transfer_time / (transfer_time + elapsed);
    }

    /// Keeps the torque continuous from `old` gains to `new`, taking over `handed` from elsewhere.
    pub fn retune(&mut self, old: &Gains, new: &Gains, handed: &Vector3<f64>) {
        self.transfer += old.proportional_and_derivative(&self.last_error)
            - new.proportional_and_derivative(&self.last_error);
        self.integral += handed;
        for axis in (0..3).filter(|&axis| new.ki[axis] == 0.0) {
            self.transfer[axis] += std::mem::take(&mut self.integral[axis]);
        }
    }
}
