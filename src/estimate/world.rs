//! What the controller believes lies around the body: the field, the Sun and the orbit.

use nalgebra::{UnitQuaternion, Vector3};

use super::history::MadeField;
use crate::config::{Cage, DeviceKind, Frame, Hardware};
use crate::cycle::Readings;
use crate::physics::ephemeris::{Course, Ephemeris, Surroundings};

/// What a cycle's targets and the cage follow.
#[derive(Clone, Copy, Debug, Default)]
pub struct Scene {
    /// The orbit that is flown, or that the cage plays.
    pub orbit: Option<Surroundings>,
    /// The direction of the Sun or the lamp in the reference frame, seen or not.
    pub sun: Option<Vector3<f64>>,
    /// Whether the reference frame stands for the orbit frame.
    is_in_orbit_frame: bool,
}

impl Scene {
    /// The orbit frame in the reference frame, and its rate in its own axes.
    #[inline]
    pub fn orbit_frame(&self) -> Option<(UnitQuaternion<f64>, Vector3<f64>)> {
        let orbit = self.orbit.as_ref()?;
        if self.is_in_orbit_frame {
            return Some(Default::default());
        }
        Some((orbit.orbit_frame(), Vector3::y() * -orbit.orbit_rate().norm()))
    }

    /// The orbit's field in the reference frame.
    pub fn orbit_field(&self) -> Option<Vector3<f64>> {
        let orbit = self.orbit.as_ref()?;
        Some(if self.is_in_orbit_frame {
            orbit.orbit_frame().inverse_transform_vector(&orbit.field)
        } else {
            orbit.field
        })
    }
}

pub struct World {
    orbit: Option<(Course, Ephemeris)>,
    /// The room's field and the lamp, in the lab.
    lab: Option<(Vector3<f64>, Option<Vector3<f64>>)>,
    cage: Option<(usize, Cage)>,
    cage_currents: Vector3<f64>,
    from_cage: MadeField,
    gnss: Option<usize>,
    /// What the last fix adds to the believed position, velocity and field.
    correction: Option<[Vector3<f64>; 3]>,
}

impl World {
    pub fn new(hardware: &Hardware, period: f64) -> Self {
        Self {
            orbit: hardware
                .course()
                .filter(|_| hardware.has_nadir())
                .map(|course| (course.clone(), Ephemeris::new(&course))),
            lab: hardware.lab().map(|site| (site.field, site.lamp.map(|lamp| *lamp))),
            cage: hardware.first(DeviceKind::Cage).zip(hardware.cage.clone()),
            cage_currents: Vector3::zeros(),
            from_cage: MadeField::new(period),
            gnss: hardware.first(DeviceKind::Gnss),
            correction: None,
        }
    }

    #[inline]
    pub fn follow(&mut self, readings: &Readings) {
        if let Some((first, cage)) = &self.cage
            && let Some(time) = readings[*first..][..3].iter().flatten().map(|it| it.time).reduce(f64::max)
        {
            for (current, reading) in self.cage_currents.iter_mut().zip(&readings[*first..]) {
                *current = reading.map_or(*current, |reading| reading.values[0]);
            }
            self.from_cage.push(time, cage.field_per_current * self.cage_currents);
        }
        if let Some((fix, (course, ephemeris))) =
            self.gnss.and_then(|index| readings[index].as_ref()).zip(self.orbit.as_mut())
        {
            let (position, velocity) = (fix.vector(), Vector3::from_column_slice(&fix.values[3..6]));
            // A receiver without a fix reports zeros.
            if position.cross(&velocity).norm() > 1e9 {
                let (believed, field) = (ephemeris.at(fix.time), course.field_at(fix.time, &position));
                self.correction = Some([
                    position - believed.position,
                    velocity - believed.velocity,
                    field - believed.field,
                ]);
            }
        }
    }

    #[inline]
    fn orbit_at(&mut self, time: f64) -> Option<Surroundings> {
        let mut around = *self.orbit.as_mut()?.1.at(time);
        if let Some([position, velocity, field]) = &self.correction {
            around.position += position;
            around.velocity += velocity;
            around.field += field;
        }
        Some(around)
    }

    /// In the lab this counts on the currents that the cage reports, so it holds whether or not the cage is on.
    #[inline]
    pub fn field(&mut self, time: f64) -> Option<Vector3<f64>> {
        match self.lab {
            Some((room, _)) => Some(room + self.from_cage.at(time)),
            None => Some(self.orbit_at(time)?.field),
        }
    }

    #[inline]
    pub fn sun(&mut self, time: f64) -> Option<Vector3<f64>> {
        match self.lab {
            Some((_, lamp)) => lamp,
            None => Some(self.orbit_at(time)?.sun),
        }
    }

    /// A satellite flies on whatever happens, but a cage keeps to the experiment's `clock`.
    #[inline]
    pub fn scene(&mut self, now: f64, clock: f64) -> Scene {
        let orbit = self.orbit_at(if self.lab.is_some() { clock } else { now });
        Scene {
            sun: self.lab.map_or(orbit.map(|around| around.sun), |(_, lamp)| lamp),
            orbit,
            is_in_orbit_frame: self.cage.as_ref().is_some_and(|(_, cage)| cage.frame == Frame::Orbit),
        }
    }
}
