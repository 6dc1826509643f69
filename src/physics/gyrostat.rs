//! A rigid body carrying wheels whose bearings can stick.
//!
//! The state holds the total angular momentum in the reference frame, so with no outside torque it
//! is conserved by construction, through friction and sticking too. Steps are fourth-order
//! Runge-Kutta, and end exactly where a wheel comes to rest.

use nalgebra::{Matrix3, Quaternion, UnitQuaternion, Vector3};

use super::friction::Friction;
use super::matrix::{times, transposed_times};
use super::rotation;

pub const MAX_ROTORS: usize = 12;
/// One number for each rotor; the rest are zero.
pub type PerRotor = [f64; MAX_ROTORS];

#[derive(Clone, Copy, Debug)]
pub struct Rotor {
    pub axis: Vector3<f64>,
    pub inertia: f64,
    pub friction: Friction,
}

/// What acts on the body and its rotors during a step.
pub trait Loads {
    /// Outside torque in body axes. `attitude` turns those into the reference frame.
    fn body_torque(&self, attitude: &Matrix3<f64>, rate: &Vector3<f64>) -> Vector3<f64>;

    fn motor_torque(&self, rotor: usize, speed: f64) -> f64;
}

#[derive(Clone, Copy, Debug, Default)]
struct State {
    attitude: Quaternion<f64>,
    momentum: Vector3<f64>,
    /// The integral of body rate: what a perfect gyro accumulates.
    turn: Vector3<f64>,
    speeds: PerRotor,
}

impl State {
    /// Becomes `start` after `time` at `slope`, in the body and in the first so many rotors.
    #[inline(always)]
    fn set(&mut self, start: &State, slope: &State, time: f64, rotors: usize) {
        self.attitude = start.attitude + slope.attitude * time;
        self.momentum = start.momentum + slope.momentum * time;
        self.turn = start.turn + slope.turn * time;
        for ((speed, start), change) in
            self.speeds.iter_mut().zip(&start.speeds).zip(&slope.speeds).take(rotors)
        {
            *speed = start + change * time;
        }
    }

    #[inline(always)]
    fn add(&mut self, slope: &State, time: f64, rotors: usize) {
        self.attitude += slope.attitude * time;
        self.momentum += slope.momentum * time;
        self.turn += slope.turn * time;
        for (speed, change) in self.speeds.iter_mut().zip(&slope.speeds).take(rotors) {
            *speed += change * time;
        }
    }
}

#[derive(Clone, Debug)]
pub struct Gyrostat {
    inertia: Matrix3<f64>,
    /// 1 for each axis that the bearing leaves free. Either all three, or z alone.
    free_axes: Vector3<f64>,
    rotors: Vec<Rotor>,
    locked_inverse: Matrix3<f64>,
    /// The inverse inertia without the spin inertia of the rotors that slide.
    sliding_inverse: Matrix3<f64>,
    /// ±1 for a rotor that slides, 0 for one that is stuck.
    directions: PerRotor,
    state: State,
}

impl Gyrostat {
    /// A body at rest. `inertia` includes the locked rotors.
    pub fn new(inertia: Matrix3<f64>, free_axes: Vector3<f64>, rotors: Vec<Rotor>) -> Self {
        let inverse = constrained_inverse(&inertia, &free_axes);
        let state = State { attitude: Quaternion::identity(), ..State::default() };
        Self {
            inertia,
            free_axes,
            rotors,
            locked_inverse: inverse,
            sliding_inverse: inverse,
            directions: PerRotor::default(),
            state,
        }
    }

    pub fn set_motion(&mut self, attitude: UnitQuaternion<f64>, rate: Vector3<f64>, speeds: PerRotor) {
        let momentum = self.inertia * rate + self.rotor_momentum(&speeds);
        self.state = State {
            attitude: *attitude,
            momentum: attitude * momentum.component_mul(&self.free_axes),
            speeds,
            ..self.state
        };
    }

    pub fn attitude(&self) -> UnitQuaternion<f64> {
        UnitQuaternion::new_unchecked(self.state.attitude)
    }

    pub fn rate(&self) -> Vector3<f64> {
        let momentum = self.attitude().inverse_transform_vector(&self.state.momentum);
        times(&self.locked_inverse, &(momentum - self.rotor_momentum(&self.state.speeds)))
    }

    /// Rotor speeds relative to the body.
    pub fn speeds(&self) -> &PerRotor {
        &self.state.speeds
    }

    pub fn accumulated_turn(&self) -> Vector3<f64> {
        self.state.turn
    }

    /// Advances by one step, split wherever a rotor comes to rest.
    pub fn step(&mut self, length: f64, loads: &impl Loads) {
        let mut elapsed = 0.0;
        // Each rotor stops at most twice in a step; the bound only guards against rounding.
        for _ in 0..=2 * MAX_ROTORS {
            self.choose_directions(loads);
            let whole = self.integrated(length - elapsed, loads);
            if !self.has_crossing(&whole) {
                self.state = whole;
                break;
            }
            let (mut before, mut after) = (0.0, length - elapsed);
            for _ in 0..48 {
                let middle = (before + after) / 2.0;
                *(if self.has_crossing(&self.integrated(middle, loads)) {
                    &mut after
                } else {
                    &mut before
                }) = middle;
            }
            self.state = self.integrated(after, loads);
            for (speed, direction) in self.state.speeds.iter_mut().zip(self.directions) {
                if *speed * direction < 0.0 {
                    *speed = 0.0;
                }
            }
            elapsed += after;
        }
        self.state.attitude = self.state.attitude.normalize();
    }

    fn has_crossing(&self, state: &State) -> bool {
        (0..self.rotors.len())
            .any(|i| self.rotors[i].friction.breakaway > 0.0 && state.speeds[i] * self.directions[i] < 0.0)
    }

    /// A rotor at rest stays stuck unless holding it takes more than its breakaway torque.
    fn choose_directions(&mut self, loads: &impl Loads) {
        let mut directions = PerRotor::default();
        for ((direction, rotor), speed) in directions.iter_mut().zip(&self.rotors).zip(&self.state.speeds) {
            *direction = if *speed == 0.0 && rotor.friction.breakaway > 0.0 { 0.0 } else { speed.signum() };
        }
        self.set_directions(directions);
        if directions[..self.rotors.len()].contains(&0.0) {
            let acceleration = self.slope(&self.state, loads, &mut State::default());
            for (i, rotor) in self.rotors.iter().enumerate() {
                let holding = loads.motor_torque(i, 0.0) - rotor.inertia * rotor.axis.dot(&acceleration);
                if directions[i] == 0.0 && holding.abs() > rotor.friction.breakaway {
                    directions[i] = holding.signum();
                }
            }
            self.set_directions(directions);
        }
    }

    fn set_directions(&mut self, directions: PerRotor) {
        if directions
            .iter()
            .zip(&self.directions)
            .take(self.rotors.len())
            .any(|(new, old)| (*new == 0.0) != (*old == 0.0))
        {
            let sliding = self.rotors.iter().zip(directions).filter(|(_, direction)| *direction != 0.0);
            let spin: Matrix3<f64> =
                sliding.map(|(rotor, _)| rotor.axis * rotor.axis.transpose() * rotor.inertia).sum();
            self.sliding_inverse = constrained_inverse(&(self.inertia - spin), &self.free_axes);
        }
        self.directions = directions;
    }

    fn integrated(&self, length: f64, loads: &impl Loads) -> State {
        let (start, rotors) = (&self.state, self.rotors.len());
        let (mut stage, mut slope, mut end) = (*start, State::default(), *start);
        // Each stage's weight, and how far into the step the next one lies.
        for (weight, reach) in [(1.0 / 6.0, 0.5), (1.0 / 3.0, 0.5), (1.0 / 3.0, 1.0), (1.0 / 6.0, 0.0)] {
            self.slope(&stage, loads, &mut slope);
            end.add(&slope, weight * length, rotors);
            stage.set(start, &slope, reach * length, rotors);
        }
        end
    }

    /// Works out the state's derivative, and gives the body's angular acceleration.
    #[inline(always)]
    fn slope(&self, state: &State, loads: &impl Loads, slope: &mut State) -> Vector3<f64> {
        let attitude = rotation::to_matrix(&state.attitude);
        let momentum = transposed_times(&attitude, &state.momentum);
        let rate = times(&self.locked_inverse, &(momentum - self.rotor_momentum(&state.speeds)));
        let torque = loads.body_torque(&attitude, &rate).component_mul(&self.free_axes);
        slope.attitude = state.attitude * Quaternion::from_imag(rate / 2.0);
        (slope.momentum, slope.turn) = (times(&attitude, &torque), rate);

        let mut on_body = torque - rate.cross(&momentum);
        let rotors = self.rotors.iter().zip(&self.directions);
        for (i, ((rotor, direction), change)) in rotors.clone().zip(&mut slope.speeds).enumerate() {
            if *direction != 0.0 {
                let net = loads.motor_torque(i, state.speeds[i])
                    - rotor.friction.sliding(state.speeds[i], *direction);
                on_body -= rotor.axis * net;
                *change = net / rotor.inertia;
            }
        }
        let acceleration = times(&self.sliding_inverse, &on_body);
        for ((rotor, direction), change) in rotors.zip(&mut slope.speeds) {
            if *direction != 0.0 {
                *change -= rotor.axis.dot(&acceleration);
            }
        }
        acceleration
    }

    #[inline(always)]
    fn rotor_momentum(&self, speeds: &PerRotor) -> Vector3<f64> {
        self.rotors.iter().zip(speeds).map(|(rotor, speed)| rotor.axis * (rotor.inertia * speed)).sum()
    }
}

/// Takes momentum to rate for a body that the bearing holds about its other axes.
pub fn constrained_inverse(inertia: &Matrix3<f64>, free_axes: &Vector3<f64>) -> Matrix3<f64> {
    let free = Matrix3::from_diagonal(free_axes);
    let padded = free * inertia * free + (Matrix3::identity() - free);
    free * padded.try_inverse().unwrap_or_default() * free
}

#[cfg(test)]
mod tests;
