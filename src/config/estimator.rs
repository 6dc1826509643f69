//! The choice of filters, and their tuning.

use nalgebra::Vector3;

use super::imu::Imu;
use super::schema::{choice, plain, section, unit};

pub const MAX_SHADOWS: usize = 8;

choice! {
    pub enum EstimatorKind {
        /// Integrates the gyro from the initial attitude, less its believed bias and Earth rate.
        Gyro = "gyro",
        /// TRIAD on the two best directions, coasting on the gyro without them.
        Triad = "triad",
        /// TRIAD's quaternion into a Kalman filter for attitude and gyro bias.
        TriadKf = "triad-kf",
        /// Multiplicative extended Kalman filter for attitude and gyro bias.
        Mekf = "mekf",
        /// The unscented form of `mekf`.
        Mukf = "mukf",
        /// Extended filter on the quaternion itself.
        Qekf = "qekf",
        /// Its unscented form.
        Qukf = "qukf",
        /// Extended filter on Euler angles.
        Eekf = "eekf",
        /// Its unscented form.
        Eukf = "eukf",
        /// Linear filter on the direction-cosine matrix.
        Dkf = "dkf",
        /// The same, orthogonalised by the unscented transform.
        Dkfuo = "dkfuo",
        /// No gyro: rate from the differences of directions, and attitude by `mekf` from that.
        Daekf = "daekf",
        /// Its unscented form.
        Daukf = "daukf",
        /// No gyro: rate with the directions as states, and attitude by `mekf` from that.
        Eaekf = "eaekf",
        /// Its unscented form.
        Eaukf = "eaukf",
        /// No gyro: attitude and rate in one extended filter.
        Avekf = "avekf",
        /// Its unscented form.
        Avukf = "avukf",
        /// The magnetometer's bias from the field's strength, and attitude by `mekf`.
        Magekf = "magekf",
        /// Its unscented form.
        Magukf = "magukf",
        /// Your own, built in with the Rust library.
        External = "external",
    }
}

section! {
    pub struct Estimator {
        /// The filter.
        kind: EstimatorKind = plain().default("mekf"),
        /// `daekf`, `daukf`, `eaekf` or `eaukf`, to stand in for the gyro of the filter above.
        rate_filter: Option<EstimatorKind> = plain(),
        /// `magekf` or `magukf`, to correct the magnetometer for the filter above.
        field_bias_filter: Option<EstimatorKind> = plain(),
        /// For `magekf` and `magukf`: how far `magnetometer.bias` may be from the truth (1σ).
        field_bias_uncertainty: f64 = unit("uT").within(0.0, 1000.0).default("10 uT"),
        /// Random walk that they allow it.
        field_bias_walk: f64 = unit("nT/sqrt(h)").within(0.0, 1e6).default("10 nT/sqrt(h)"),
        /// A filter that needs no gyro. It runs all along, and takes over if the gyro or the first filter fails.
        fallback: Option<EstimatorKind> = plain(),
        /// Up to eight filters that run on the same readings and are logged, but control nothing.
        shadows: Vec<EstimatorKind> = plain(),
        /// Measures against shaking, magnetic disturbance and a cheap gyro, for a spherical table.
        imu: Option<Imu> = plain(),
        /// Random walk that the filter allows the gyro bias.
        bias_walk: f64 = unit("deg/h/sqrt(h)").non_negative().default("0.1 deg/h/sqrt(h)"),
        /// A measurement further than this many σ from its prediction is rejected.
        gate: f64 = plain().within(1.0, 1e9).default("5"),
        /// The error of the photodiodes' Sun direction, Earthshine included (1σ).
        coarse_sun_error: f64 = unit("deg").positive().default("10 deg"),
        /// Without a gyro: the rate believed at the start, with the wheels stopped.
        initial_rate: Vector3<f64> = unit("deg/s").within(-1e4, 1e4).default("[0, 0, 0] deg/s"),
        /// Its error (1σ).
        initial_rate_error: f64 = unit("deg/s").within(1e-6, 1e3).default("10 deg/s"),
        /// Without a gyro: the rate's random walk under unknown torques. If unset, 0.057 in the lab and 0.00017 in orbit.
        rate_walk: Option<f64> = unit("deg/s/sqrt(s)").within(0.0, 1e3),
        /// Without a gyro: the acceleration by an unknown imbalance or dipole (1σ). If unset, 0.57 in the lab and 0.00057 in orbit.
        disturbance: Option<f64> = unit("deg/s^2").within(0.0, 1e3),
        /// Without a gyro: the relative error of the believed inertias (1σ).
        inertia_error: f64 = plain().within(0.0, 1.0).default("0.02"),
        /// The angle random walk that an attitude filter allows the rate filter which stands in for its gyro.
        rate_filter_noise: f64 = unit("deg/sqrt(s)").within(1e-6, 1e3).default("0.3 deg/sqrt(s)"),
    }
}

/// Filters that work together: each of the first two feeds the next.
#[derive(Clone, Copy, Debug)]
pub struct Chain {
    pub field_bias: Option<EstimatorKind>,
    pub rate: Option<EstimatorKind>,
    pub attitude: EstimatorKind,
}

impl Chain {
    pub fn needs_gyro(&self) -> bool {
        self.rate.is_none() && !self.attitude.finds_attitude_and_rate()
    }
}

impl EstimatorKind {
    pub fn finds_rate_alone(self) -> bool {
        matches!(self, Self::Daekf | Self::Daukf | Self::Eaekf | Self::Eaukf)
    }

    pub fn finds_attitude_and_rate(self) -> bool {
        matches!(self, Self::Avekf | Self::Avukf)
    }

    pub fn finds_field_bias(self) -> bool {
        matches!(self, Self::Magekf | Self::Magukf)
    }

    /// With `mekf` for the attitude, if it finds none itself.
    pub fn alone(self) -> Chain {
        let (field_bias, rate) =
            (self.finds_field_bias().then_some(self), self.finds_rate_alone().then_some(self));
        Chain { field_bias, rate, attitude: field_bias.or(rate).map_or(self, |_| Self::Mekf) }
    }
}

impl Estimator {
    pub fn chain(&self) -> Chain {
        let own = self.kind.alone();
        Chain {
            field_bias: own.field_bias.or(self.field_bias_filter),
            rate: own.rate.or(self.rate_filter),
            ..own
        }
    }

    /// How many of its filters are the user's own.
    pub fn externals(&self) -> usize {
        self.shadows.iter().chain([&self.kind]).filter(|kind| **kind == EstimatorKind::External).count()
    }

    pub fn fallback_chain(&self) -> Option<Chain> {
        self.fallback.map(|kind| Chain { field_bias: self.chain().field_bias, ..kind.alone() })
    }
}
