//! A filter for the rate alone, in the place of an attitude filter's gyro.

use nalgebra::{UnitQuaternion, Vector3};

use super::body::{Body, Start, Step};
use super::{Observer, Strikes};
use crate::estimate::{Filter, Innovation, Observation, Solution};

/// Directions followed at once.
pub const TRACKS: usize = 3;
/// Seconds unseen, or steps if that is longer, after which a direction is forgotten.
const MEMORY: f64 = 3.5;

pub trait RateFilter: Send {
    fn new(body: Body) -> Self;

    /// Gives the turn.
    fn predict(&mut self, step: &Step, start: Start) -> Vector3<f64>;

    /// Starts to follow a direction.
    fn begin(&mut self, track: usize, observation: &Observation);

    /// `drift` is how far the direction itself has moved since it was last seen, in body axes.
    fn correct(&mut self, track: usize, observation: &Observation, drift: &Vector3<f64>);

    fn locked_rate(&self) -> Vector3<f64>;
}

pub struct StandIn<R> {
    body: Body,
    pub rate: R,
    attitude: Box<dyn Filter>,
    /// The last sighting of each direction, and its age.
    tracks: [Option<(Observation, f64)>; TRACKS],
    strikes: Strikes,
}

impl<R: RateFilter> StandIn<R> {
    pub fn new(body: Body, attitude: Box<dyn Filter>) -> Self {
        Self { body, rate: R::new(body), attitude, tracks: [None; TRACKS], strikes: Strikes::default() }
    }

    fn known_attitude(&self) -> Option<UnitQuaternion<f64>> {
        self.attitude.is_aligned().then(|| self.attitude.attitude())
    }

    fn follow(&mut self, new: &Observation) -> Option<()> {
        // A tracker is one source of three directions.
        let is_same = |old: &Observation| old.source == new.source && old.reference.dot(&new.reference) > 0.9;
        let known = self.tracks.iter().position(|track| track.is_some_and(|(old, _)| is_same(&old)));
        let track = known.or_else(|| self.tracks.iter().position(Option::is_none))?;
        match self.tracks[track].replace((*new, 0.0)) {
            Some((old, _)) => {
                let moved = new.reference - old.reference;
                let drift = self.known_attitude().map(|attitude| attitude.inverse_transform_vector(&moved));
                self.rate.correct(track, new, &drift.unwrap_or_default());
            }
            None => self.rate.begin(track, new),
        }
        Some(())
    }
}

impl<R: RateFilter> Observer for StandIn<R> {
    fn predict(&mut self, step: &Step) -> Vector3<f64> {
        for track in &mut self.tracks {
            let aged = track.map(|(last, age)| (last, age + step.length));
            *track = aged.filter(|(_, age)| *age < MEMORY * step.length.max(1.0));
        }
        let (attitude, locked_rate) = (self.known_attitude(), self.locked_rate());
        let turn = self.rate.predict(step, Start { attitude, locked_rate, disturbance: Vector3::zeros() });
        self.attitude.propagate(&turn, step.length);
        turn
    }

    fn correct(&mut self, observations: &[Observation]) -> Option<Innovation> {
        if self.strikes.is_lost(observations, self.body.gate) {
            self.attitude.doubt();
        }
        let innovation = self.attitude.correct(observations);
        for observation in observations.iter().filter(|observation| observation.is_new) {
            self.follow(observation);
        }
        self.strikes.count(innovation)
    }

    fn locked_rate(&self) -> Vector3<f64> {
        self.rate.locked_rate()
    }

    fn solution(&self) -> Option<Solution> {
        self.attitude.solution()
    }

    fn restart(&mut self) {
        (self.rate, self.tracks) = (R::new(self.body), [None; TRACKS]);
        self.attitude.restart();
    }
}
