//! The checks that judge an experiment.

use super::experiment::wheel_index;
use super::hardware::Hardware;
use super::schema::{choice, plain, section, unit};
use super::tree::{Error, Node, join};
use super::values::Deferred;

choice! {
    pub enum Metric {
        /// Largest angle from the target.
        PeakPointingError = "peak_pointing_error",
        /// Root mean square of that angle.
        RmsPointingError = "rms_pointing_error",
        /// That angle at the window's end.
        FinalPointingError = "final_pointing_error",
        /// Furthest past the target, along the turn that was due at the window's start.
        Overshoot = "overshoot",
        /// Time from the window's start until the error stays under `within`.
        SettlingTime = "settling_time",
        /// Largest body rate.
        PeakRate = "peak_rate",
        /// Largest wheel speed, in either direction.
        PeakWheelSpeed = "peak_wheel_speed",
        /// Wheel speed at the window's end, in either direction.
        FinalWheelSpeed = "final_wheel_speed",
        /// Largest length of the wheels' summed momentum.
        PeakWheelMomentum = "peak_wheel_momentum",
        /// Largest commanded current.
        PeakCurrent = "peak_current",
        /// Time from the window's start until the wheel first stands still.
        WheelStopTime = "wheel_stop_time",
        /// Total time for which a wheel stands still.
        WheelStuckTime = "wheel_stuck_time",
        /// How often a wheel changes direction.
        ZeroCrossings = "zero_crossings",
        /// Largest angle between estimated and true attitude. Simulation only.
        PeakEstimationError = "peak_estimation_error",
        /// Largest error of the estimated gyro bias. Simulation only.
        PeakGyroBiasError = "peak_gyro_bias_error",
    }
}

impl Metric {
    /// The unit in which people are shown it.
    pub fn unit(self) -> &'static str {
        match self {
            Self::PeakPointingError
            | Self::RmsPointingError
            | Self::FinalPointingError
            | Self::Overshoot
            | Self::PeakEstimationError => "deg",
            Self::SettlingTime | Self::WheelStopTime | Self::WheelStuckTime => "s",
            Self::PeakRate => "deg/s",
            Self::PeakWheelSpeed | Self::FinalWheelSpeed => "rpm",
            Self::PeakWheelMomentum => "N m s",
            Self::PeakCurrent => "A",
            Self::ZeroCrossings => "",
            Self::PeakGyroBiasError => "deg/h",
        }
    }

    fn is_about_pointing(self) -> bool {
        use Metric::*;
        matches!(self, PeakPointingError | RmsPointingError | FinalPointingError | Overshoot | SettlingTime)
    }

    fn is_about_wheels(self) -> bool {
        use Metric::*;
        matches!(
            self,
            PeakWheelSpeed
                | FinalWheelSpeed
                | PeakWheelMomentum
                | PeakCurrent
                | WheelStopTime
                | WheelStuckTime
                | ZeroCrossings
        )
    }
}

section! {
    pub struct CheckKeys {
        /// What is measured: on the truth in simulation, on the estimate on hardware.
        metric: Metric = plain(),
        /// Shown in reports in place of the metric.
        name: Option<String> = plain(),
        /// Start of the window.
        from: f64 = unit("s").non_negative().default("0 s"),
        /// End of the window. Left out, the end of the experiment.
        to: Option<f64> = unit("s").non_negative(),
        /// The check passes at or below this.
        below: Option<Deferred> = plain(),
        /// The check passes at or above this.
        above: Option<Deferred> = plain(),
        /// The band for `settling_time`.
        within: Option<f64> = unit("deg").positive(),
        /// Count pointing error from its mean between this time and `from`.
        baseline_from: Option<f64> = unit("s").non_negative(),
        /// The wheel that a wheel metric looks at. Left out, all of them.
        wheel: Option<String> = plain(),
    }
}

#[derive(Clone, Debug)]
pub struct Check {
    pub name: String,
    pub metric: Metric,
    pub from: f64,
    pub to: f64,
    pub below: Option<f64>,
    pub above: Option<f64>,
    pub within: f64,
    pub baseline_from: Option<f64>,
    pub wheel: Option<usize>,
}

impl CheckKeys {
    pub fn resolve(
        &self,
        hardware: &Hardware,
        duration: f64,
        node: &Node,
        path: &str,
    ) -> Result<Check, Error> {
        let refuse = |key: &str, problem: &str, fix: &str| {
            node.deepest(key).origin.error(format!("`{path}` {problem}"), fix)
        };
        let bound = |key: &str, bound: &Option<Deferred>| {
            bound.as_ref().map(|bound| bound.in_unit(&join(path, key), self.metric.unit())).transpose()
        };
        let (below, above) = (bound("below", &self.below)?, bound("above", &self.above)?);
        match (above, below) {
            (None, None) => {
                return Err(refuse("", "has no bound, so it cannot fail", "add `below` or `above`"));
            }
            (Some(low), Some(high)) if low > high => {
                return Err(refuse("above", "cannot pass", "put `above` under `below`"));
            }
            _ => {}
        }
        if self.to.is_some_and(|to| to < self.from) {
            return Err(refuse("to", "ends before it starts", "put `to` after `from`"));
        }
        if (self.metric == Metric::SettlingTime) != self.within.is_some() {
            return Err(refuse(
                "within",
                "pairs `within` and its metric wrongly",
                "give `within` with settling_time, and only then",
            ));
        }
        if self.baseline_from.is_some_and(|start| start >= self.from || !self.metric.is_about_pointing()) {
            return Err(refuse(
                "baseline_from",
                "cannot use this baseline",
                "use it with a pointing metric, before `from`",
            ));
        }
        if self.wheel.is_some() && !self.metric.is_about_wheels() {
            return Err(refuse("wheel", "names a wheel that its metric does not look at", "remove `wheel`"));
        }
        Ok(Check {
            name: self.name.clone().unwrap_or_else(|| self.metric.to_string()),
            metric: self.metric,
            from: self.from,
            to: self.to.unwrap_or(duration.max(self.from)),
            below,
            above,
            within: self.within.unwrap_or(0.0),
            baseline_from: self.baseline_from,
            wheel: wheel_index(self.wheel.as_deref(), hardware, node)?,
        })
    }
}
