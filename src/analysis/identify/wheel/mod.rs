//! A wheel's friction from coast-downs, and its motor's constants from steady speeds.

mod model;
mod motor;
#[cfg(test)]
mod tests;
mod window;

use nalgebra::{DMatrix, DVector};

pub use self::model::TERMS;
use self::model::{Curve, Losses};
pub use self::motor::Motor;
pub use self::window::Coast;
use crate::analysis::fit::{self, Measured};

/// The most coasts that are fitted together: the widest.
const MAX_COASTS: usize = 8;

/// One row of a log, in SI. What was not logged is NaN.
#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub time: f64,
    /// Relative to the table.
    pub speed: f64,
    pub current: f64,
    /// The table's rate about the wheel's axis.
    pub table: f64,
}

/// A sample of a coast, beside the fitted curve's speed.
pub struct Fitted {
    pub time: f64,
    pub speed: f64,
    pub model: f64,
}

/// Friction over the rotor's inertia.
pub struct Friction {
    /// In the order of [`TERMS`].
    pub values: [Measured; 3],
    /// False if the data give the total at these speeds, but not its parts.
    pub is_separable: bool,
    /// Coast by coast.
    pub fitted: Vec<Vec<Fitted>>,
    curve: Curve,
}

impl Friction {
    fn fit(coasts: &[&Coast], inertial: Measured) -> Option<Self> {
        let chosen = model::choose(&coasts.iter().map(|coast| &coast.samples[..]).collect::<Vec<_>>())?;
        let values = chosen.values.map(|term| Measured {
            value: term.value * inertial.value,
            sigma: (term.sigma * inertial.value).hypot(term.value * inertial.sigma),
        });
        let mut misses = chosen.curve.fit.residuals.iter();
        let fitted = coasts
            .iter()
            .map(|Coast { direction, samples }| {
                let pairs = samples.iter().zip(misses.by_ref());
                pairs
                    .map(|(it, miss)| Fitted {
                        time: it.time,
                        speed: it.speed * direction,
                        model: (it.speed + miss) * direction,
                    })
                    .collect()
            })
            .collect();
        Some(Self { values, is_separable: chosen.is_separable, fitted, curve: chosen.curve })
    }

    pub fn model(&self) -> Vec<&'static str> {
        self.curve.terms.iter().map(|&term| TERMS[term]).collect()
    }

    /// Of the speed, root mean square.
    pub fn residual(&self) -> f64 {
        self.curve.fit.rms()
    }

    pub fn samples(&self) -> usize {
        self.curve.fit.residuals.len()
    }

    fn derived(&self, function: impl Fn(Losses) -> f64) -> Measured {
        self.curve.fit.derived(|parameters| function(Losses::of(self.curve.terms, parameters.as_slice())))
    }
}

pub struct Identified {
    /// From all the coasts together.
    pub friction: Friction,
    /// Forwards, then backwards.
    pub directions: [Option<Friction>; 2],
    /// In order of time.
    pub coasts: Vec<Coast>,
    /// The table's rate gained for each unit of speed that the wheel lost, if it was logged.
    pub coupling: Option<Measured>,
    pub motor: Option<Motor>,
    pub warnings: Vec<String>,
}

/// `rows` are in order of time. A current that `is_commanded` is exactly zero while the drive is off.
pub fn identify(rows: &[Sample], is_commanded: bool) -> Result<Identified, String> {
    let samples: Vec<Sample> = rows.iter().copied().filter(|sample| sample.speed.is_finite()).collect();
    let has_current = samples.iter().any(|sample| sample.current.is_finite());
    let mut warnings = Vec::new();
    let coasts = find_coasts(&samples, is_commanded, has_current, &mut warnings);
    if coasts.is_empty() {
        let drive = if has_current { " with no current" } else { "" };
        return Err(format!(
            "found no coast-down: nowhere does the speed fall smoothly{drive} for ten readings or more. \
             Spin the wheel up, cut its drive, and log it until it stops"
        ));
    }

    // Friction acts on the speed relative to the table, but changes the speed in the room.
    let coupling = slope(&coasts[0].samples, |s| -s.speed * coasts[0].direction, |s| s.table);
    let inertial = coupling.unwrap_or_default();
    let inertial = Measured { value: 1.0 - inertial.value, ..inertial };
    if !(0.5..1.05).contains(&inertial.value) {
        return Err("the table was turned by something other than this wheel while it coasted".into());
    }
    let fit_where = |keep: &dyn Fn(&Coast) -> bool| {
        let kept: Vec<&Coast> = coasts.iter().filter(|coast| keep(coast)).collect();
        if kept.is_empty() { None } else { Friction::fit(&kept, inertial) }
    };
    let friction =
        fit_where(&|_| true).ok_or("the coast-down is too short or too noisy to determine any friction")?;
    let directions = [1.0, -1.0].map(|direction| fit_where(&|coast| coast.direction == direction));
    if !friction.is_separable {
        warnings.push(
            "the data cannot tell Coulomb, viscous and drag friction apart, and give only their sum at these \
             speeds: log a coast from a higher speed down to rest"
                .into(),
        );
    }
    if let [Some(forwards), Some(backwards)] = &directions {
        let speed = coasts[0].samples[0].speed / 2.0;
        let [one, other] = [forwards, backwards].map(|side| side.derived(|losses| losses.at(speed)).value);
        if (one - other).abs() > 0.05 * one.max(other) {
            warnings.push(
                "the two directions differ by over 5 %, and a bench file holds one friction for both".into(),
            );
        }
    }
    let motor = has_current.then(|| motor::identify(rows, &friction, inertial.value)).flatten();
    match &motor {
        None if has_current => warnings.push(
            "the data cannot determine the torque constant or the dead zone: hold two or more speeds for 20 s each"
                .into(),
        ),
        Some(Motor { dead_zone: None, .. }) => {
            warnings.push("the data cannot determine the dead zone: hold speeds further apart".into());
        }
        _ => {}
    }
    let mut coasts = coasts;
    coasts.sort_by(|a, b| a.samples[0].time.total_cmp(&b.samples[0].time));
    Ok(Identified { friction, directions, coasts, coupling, motor, warnings })
}

/// The widest first.
fn find_coasts(
    samples: &[Sample],
    is_commanded: bool,
    has_current: bool,
    warnings: &mut Vec<String>,
) -> Vec<Coast> {
    let peak = |values: &[f64]| values.iter().fold(0.0, |most, value| value.abs().max(most));
    let top_speed = peak(&window::smoothed(&samples.iter().map(|sample| sample.speed).collect::<Vec<_>>()));
    let mut latest = 0.0;
    let held = |sample: &Sample| {
        latest = if sample.current.is_finite() { sample.current } else { latest };
        latest
    };
    let mut currents: Vec<f64> = samples.iter().map(held).collect();
    let mut idle = 0.0;
    if !is_commanded {
        let noise = window::noise(&currents);
        currents = window::smoothed(&currents);
        idle = (4.0 * noise).max(0.01 * peak(&currents));
    }
    let (mut coasts, mut start) = (Vec::new(), 0);
    for stretch in currents.chunk_by(|a, b| (a.abs() <= idle) == (b.abs() <= idle)) {
        if stretch[0].abs() <= idle {
            coasts.extend(window::coasts(&samples[start..start + stretch.len()], top_speed));
        }
        start += stretch.len();
    }
    if coasts.is_empty() && has_current && !is_commanded {
        warnings
            .push("the current is never near zero as the wheel slows, so the speed alone was used".into());
        coasts = window::coasts(samples, top_speed);
    }
    coasts.sort_by(|a, b| (b.duration() * b.fall()).total_cmp(&(a.duration() * a.fall())));
    let Some(widest) = coasts.first() else { return coasts };
    let direction = widest.direction;
    let Some(losses) = Curve::quick(&widest.samples).map(|curve| curve.losses()) else { return Vec::new() };
    // A stretch that slows at another rate than the widest was braked or driven.
    let found = coasts.len();
    coasts.retain(|coast| {
        let expected =
            coast.samples.windows(2).map(|pair| losses.at(pair[0].speed) * (pair[1].time - pair[0].time));
        let most: f64 = if coast.direction == direction { 1.25 } else { 2.0 };
        (coast.fall() / expected.sum::<f64>()).ln().abs() < most.ln()
    });
    if coasts.len() < found {
        warnings.push(format!(
            "left out {} stretch(es) that slow unlike the longest coast",
            found - coasts.len()
        ));
    }
    coasts.truncate(MAX_COASTS);
    coasts
}

/// Of the straight line through the samples that have a `y`.
fn slope(samples: &[Sample], x: impl Fn(&Sample) -> f64, y: impl Fn(&Sample) -> f64) -> Option<Measured> {
    let known: Vec<&Sample> = samples.iter().filter(|sample| y(sample).is_finite()).collect();
    let design = DMatrix::from_fn(known.len(), 2, |row, column| [1.0, x(known[row]) - x(known[0])][column]);
    let observed = DVector::from_iterator(known.len(), known.iter().map(|sample| y(sample)));
    Some(fit::linear(&design, &observed)?.allowing_for_correlation().measured(1))
}
