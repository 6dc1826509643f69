//! What a campaign measures in each cycle, against the simulator's truth.

use nalgebra::Vector3;

use crate::analysis::metrics::pointing_error;
use crate::config::BenchFile;
use crate::physics::rotation;
use crate::record::Record;

#[derive(Clone, Copy, PartialEq)]
enum Measure {
    Pointing,
    Attitude,
    Rate,
    FieldBias,
    /// The attitude error over the filter's own σ, squared and averaged over the axes.
    Consistency,
    /// The share of the axes on which that ratio is beyond 3.
    Outside3Sigma,
}

#[derive(Clone)]
pub struct Signal {
    pub name: String,
    pub unit: &'static str,
    measure: Measure,
    /// `None` for the filter in control.
    shadow: Option<usize>,
}

impl Signal {
    pub fn all_of(file: &BenchFile) -> Vec<Self> {
        let keys = &file.bench.settings.estimator;
        let mut filters = vec![(keys.kind.to_string(), None, keys.chain().field_bias.is_some())];
        for (index, kind) in keys.shadows.iter().enumerate() {
            let name = if *kind == keys.kind { format!("shadow_{kind}") } else { kind.to_string() };
            filters.push((name, Some(index), kind.finds_field_bias()));
        }
        let mut signals = vec![Self {
            name: "pointing_error".into(),
            unit: "deg",
            measure: Measure::Pointing,
            shadow: None,
        }];
        for (filter, shadow, finds_field_bias) in filters {
            for (name, unit, measure) in [
                ("attitude_error", "deg", Measure::Attitude),
                ("rate_error", "deg/s", Measure::Rate),
                ("field_bias_error", "nT", Measure::FieldBias),
                ("consistency", "", Measure::Consistency),
                ("outside_3_sigma", "", Measure::Outside3Sigma),
            ] {
                if measure != Measure::FieldBias || finds_field_bias {
                    signals.push(Self { name: format!("{filter}.{name}"), unit, measure, shadow });
                }
            }
        }
        signals
    }

    /// In the signal's unit. `field_bias` is the magnetometer's true offset.
    pub fn read(&self, record: &Record, field_bias: &Vector3<f64>) -> Option<f64> {
        let (truth, outputs) = (record.truth.as_ref()?, &record.outputs);
        let estimate =
            || self.shadow.map_or(outputs.estimate.as_ref(), |index| outputs.shadows.get(index)?.as_ref());
        let error = || Some(rotation::between(&estimate()?.attitude, &truth.attitude));
        let in_sigmas = || {
            let sigma = estimate()?.sigma?.attitude;
            // An axis that the filter does not estimate, as on a one-axis table, has no σ.
            let error = error()?;
            let axes = (0..3).filter(move |axis| sigma[*axis] > 0.0);
            Some((axes.clone().count() as f64, axes.map(move |axis| error[axis] / sigma[axis])))
        };
        let value = match self.measure {
            Measure::Pointing => pointing_error(record)?.norm().to_degrees(),
            Measure::Attitude => error()?.norm().to_degrees(),
            Measure::Rate => (estimate()?.rate - truth.rate).norm().to_degrees(),
            Measure::FieldBias => (estimate()?.field_bias? - field_bias).norm() * 1e9,
            Measure::Consistency => {
                in_sigmas().map(|(axes, ratios)| ratios.map(|r| r * r).sum::<f64>() / axes)?
            }
            Measure::Outside3Sigma => {
                in_sigmas().map(|(axes, ratios)| ratios.filter(|r| r.abs() > 3.0).count() as f64 / axes)?
            }
        };
        // The journal keeps single precision, and no more than this fits.
        (!value.is_nan()).then(|| value.min(f32::MAX.into()))
    }
}
