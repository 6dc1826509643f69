//! What the chosen filters need of each other and of the sensors.

use super::Rules;
use crate::config::{Bearing, Bench, Error, EstimatorKind, MAX_SHADOWS};

impl Rules<'_> {
    pub(super) fn estimators(&self, bench: &Bench) -> Result<(), Error> {
        use EstimatorKind::*;
        let (hardware, keys) = (&bench.hardware, &bench.settings.estimator);
        let is_repeated = |(index, kind)| keys.shadows[..index].contains(kind);
        let rules = [
            (
                keys.rate_filter.is_none_or(|kind| kind.finds_rate_alone()),
                "rate_filter",
                "finds no rate",
                "choose daekf, daukf, eaekf or eaukf",
            ),
            (
                keys.rate_filter.is_none() || (keys.kind.alone().needs_gyro() && keys.kind != External),
                "rate_filter",
                "has no gyro to stand in for",
                "remove it, or choose another `kind`",
            ),
            (
                keys.field_bias_filter.is_none_or(|kind| kind.finds_field_bias()),
                "field_bias_filter",
                "finds no bias",
                "choose magekf or magukf",
            ),
            (
                keys.fallback_chain().is_none_or(|chain| !chain.needs_gyro()),
                "fallback",
                "needs the gyro",
                "choose avekf or avukf",
            ),
            (
                keys.shadows.len() <= MAX_SHADOWS && !keys.shadows.iter().enumerate().any(is_repeated),
                "shadows",
                "are too many, or repeat",
                "name up to eight, once each",
            ),
        ];
        for (holds, key, problem, fix) in rules {
            self.require(holds, &format!("estimator.{key}"), problem, fix)?;
        }
        let others = keys
            .fallback_chain()
            .map(|chain| ("fallback", chain))
            .into_iter()
            .chain(keys.shadows.iter().map(|kind| ("shadows", kind.alone())));
        for (key, chain) in others.chain([("kind", keys.chain())]) {
            let path = format!("estimator.{key}");
            let is_own = chain.attitude == External;
            let has_pair = is_own
                || hardware.directions_known() >= 2
                || (matches!(chain.attitude, Gyro | Mekf) && chain.needs_gyro());
            self.require(has_pair, &path, "needs two directions", "add sensors, or choose \"mekf\"")?;
            self.require(
                is_own || !chain.needs_gyro() || !hardware.gyro.axes.is_empty(),
                &path,
                "needs a gyro",
                "give `gyro.axes`, or choose \"avekf\"",
            )?;
            self.require(
                keys.imu.is_none() || (chain.needs_gyro() && hardware.table.kind == Bearing::Spherical),
                "estimator.imu",
                "needs a spherical table, and filters that all use the gyro",
                "remove it",
            )?;
            self.require(
                chain.field_bias.is_none() || hardware.magnetometer.is_some(),
                &path,
                "needs a magnetometer",
                "add one",
            )?;
        }
        Ok(())
    }
}
