//! The plots of the identifications and calibrations: each fit over its data, and what it leaves.

use std::f64::consts::TAU;

use nalgebra::Vector3;

use super::histogram::Histogram;
use super::{Axes, Page, Plot, Series, Style};
use crate::analysis::calibrate::gyro_noise::NoiseTerms;
use crate::analysis::calibrate::iron::{Iron, Reading};
use crate::analysis::calibrate::{allan, thinned};
use crate::analysis::fit::{Measured, quantile};
use crate::analysis::identify::inertia::delay::Delay;
use crate::analysis::identify::inertia::momentum::Solution;
use crate::analysis::identify::inertia::motion::Motion;
use crate::analysis::identify::wheel::{Fitted, Identified, Sample};
use crate::config::Bearing;
use crate::text::AXES;

const RPM: f64 = TAU / 60.0;
const MOST_DOTS: usize = 1500;

/// Dots while they can be told apart, and beyond that a line that keeps their peaks.
fn measured(label: &str, samples: impl Iterator<Item = (f64, f64)> + Clone) -> Series {
    match samples.clone().filter(|sample| sample.1.is_finite()).count() {
        ..=MOST_DOTS => Series::new(Style::Dots, label, samples),
        _ => Series::signal(label, samples),
    }
}

pub fn wheel(page: &mut Page, log: &[Sample], found: &Identified, inertia: Option<f64>) {
    let coasts = &found.friction.fitted;
    let logged = measured("measured", log.iter().map(|it| (it.time, it.speed / RPM)));
    // A line for each coast, under one label.
    let lines = |label: &'static str, value: fn(&Fitted) -> f64| {
        coasts.iter().enumerate().map(move |(index, coast)| {
            Series::signal(
                if index == 0 { label } else { "" },
                coast.iter().map(|it| (it.time, value(it) / RPM)),
            )
        })
    };
    let series = [logged].into_iter().chain(lines("fitted coast", |it| it.model)).collect();
    page.plot(&Plot::over_time("Wheel speed and fit", "speed, rpm", series));
    let residuals = lines("", |it| it.speed - it.model).collect();
    page.plot(&Plot::over_time("Residuals", "measured − fitted, rpm", residuals));

    let speeds = || coasts.iter().flatten().map(|it| it.model.abs());
    let (low, high) = (quantile(speeds(), 0.0), quantile(speeds(), 1.0));
    let (scale, label) =
        inertia.map_or((1.0, "deceleration, rad/s²"), |inertia| (1e3 * inertia, "friction torque, mN m"));
    let [c, b, a] = found.friction.values.map(|term| term.value * scale);
    let curve = (0..=100)
        .map(|step| low + (high - low) * f64::from(step) / 100.0)
        .map(|w| (w / RPM, c + w * (b + a * w)));
    page.plot(&Plot::new("Fitted friction", "speed, rpm", label, vec![Series::new(Style::Line, "", curve)]));

    let Some(motor) = &found.motor else { return };
    let in_plot = |(speed, current): &(f64, f64)| (speed / RPM, current * 1e3);
    let series = vec![
        Series::new(Style::Dots, "measured", motor.holding.iter().map(in_plot)),
        Series::new(Style::Line, "fitted", motor.curve.iter().map(in_plot)),
    ];
    page.plot(&Plot::new("Current at steady speeds", "speed, rpm", "current, mA", series));
}

pub fn delay(page: &mut Page, delay: &Delay) {
    let near = delay.search.iter().filter(|(tried, _)| (tried - delay.value).abs() < 0.3);
    let search = near.map(|(delay, miss)| (delay * 1e3, miss / RPM));
    let series = vec![
        Series::new(Style::Line, "searched", search),
        Series::new(
            Style::Dots,
            Measured { value: delay.value, sigma: delay.sigma }.show("ms"),
            [(delay.value * 1e3, delay.residual / RPM)],
        ),
    ];
    page.plot(&Plot::new("Fit of the delay", "delay, ms", "residual, rpm rms", series));
}

/// For the inertia and the balance, which are both fitted to the table's momentum.
pub fn momentum(page: &mut Page, motion: &Motion, solution: &Solution) {
    let is_one_axis = motion.bearing == Bearing::OneAxis;
    let axes = if is_one_axis { 2..3 } else { 0..3 };
    let misses = solution.misses(motion);
    let inverse = solution.inertia.try_inverse().unwrap_or_default();
    let as_rate =
        |miss: &Vector3<f64>| if is_one_axis { miss / solution.inertia.m33 } else { inverse * miss };
    page.paragraph(
        "The fitted rate is the one that balances the angular momentum. The log is fitted in short stretches, \
         each with its own starting momentum.",
    );
    for axis in axes.clone() {
        let logged = misses.iter().map(|(it, _)| (it.time, it.rate[axis].to_degrees()));
        let fitted = misses.iter().map(|(it, miss)| (it.time, (it.rate - as_rate(miss))[axis].to_degrees()));
        let series = vec![
            Series::new(Style::Dots, "measured", thinned(&logged.collect::<Vec<_>>(), MOST_DOTS)),
            Series::signal("fitted", fitted),
        ];
        page.plot(&Plot::over_time(format!("Body rate about {} and fit", AXES[axis]), "rate, deg/s", series));
    }
    let residual =
        |axis: usize| Series::signal(AXES[axis], misses.iter().map(|(it, miss)| (it.time, 1e3 * miss[axis])));
    page.plot(&Plot::over_time("Residuals", "momentum, mN m s", axes.map(residual).collect()));
}

/// `unit` has the size of the unit of rate in which to plot, and its name.
pub fn gyro(
    page: &mut Page,
    channels: &[(&allan::Series, Option<NoiseTerms>)],
    (size, unit): (f64, &str),
    time_unit: &str,
) {
    let (mut curves, mut misses) = (Vec::new(), Vec::new());
    for (number, (series, terms)) in (1..).zip(channels) {
        let (label, curve) = (format!("channel {number}"), series.curve());
        let bars = |scale: &dyn Fn(f64) -> f64, less: f64| {
            let errors = curve.iter().map(|point| point.sigma() / scale(point.tau)).collect();
            let points = curve.iter().map(|point| (point.tau, point.deviation / scale(point.tau) - less));
            Series::new(Style::ErrorBars(errors), &label, points)
        };
        curves.push(bars(&|_| size, 0.0));
        misses.push(bars(&|tau| terms.map_or(f64::NAN, |terms| terms.deviation(tau) / 100.0), 100.0));
        if let (Some(terms), [first, .., last]) = (terms, &curve[..]) {
            let taus = (0..=100).map(|step| first.tau * (last.tau / first.tau).powf(f64::from(step) / 100.0));
            curves.push(Series::new(Style::Line, "", taus.map(|tau| (tau, terms.deviation(tau) / size))));
        }
    }
    page.paragraph(
        "Dots are the overlapping Allan deviation, with bars of ±1σ. Lines are the fitted noise model.",
    );
    let tau = format!("averaging time τ, {time_unit}");
    page.plot(
        &Plot::new("Allan deviation", &tau, &format!("Allan deviation, {unit}"), curves).on(Axes::LogLog),
    );
    page.plot(&Plot::new("Residuals", &tau, "measured / fitted − 1, %", misses).on(Axes::LogX));
}

/// `unit` as for `gyro`.
pub fn magnetometer(page: &mut Page, iron: &Iron, (size, unit): (f64, &str)) {
    let raw: Vec<Vector3<f64>> = thinned(&iron.readings, MOST_DOTS).iter().map(|it| it.raw).collect();
    let corrected: Vec<_> = raw.iter().map(|raw| iron.matrix * (raw - iron.offset)).collect();
    let radius = iron.strength / size;
    let along =
        |axis: usize| raw.iter().chain(&corrected).map(move |it| it[axis] / size).chain([-radius, radius]);
    let span = (0..3).map(|axis| quantile(along(axis), 1.0) - quantile(along(axis), 0.0)).fold(0.0, f64::max);
    page.paragraph(&format!(
        "The projections show {} of the {} readings, on one scale. A coil or a cage that is on takes a reading off \
         the sphere, and the plots of the magnitude allow for that.",
        raw.len(),
        iron.readings.len()
    ));
    for (across, up) in [(0, 1), (0, 2), (1, 2)] {
        let dots = |label, all: &[Vector3<f64>]| {
            Series::new(Style::Dots, label, all.iter().map(|it| (it[across] / size, it[up] / size)))
        };
        let (x, y, mut series) =
            (AXES[across], AXES[up], vec![dots("raw", &raw), dots("corrected", &corrected)]);
        // A planar fit is a circle only when seen along its axis.
        if iron.normal.is_none_or(|normal| normal[3 - across - up].abs() > 0.99) {
            let outline = (0..=120).map(|step| (TAU * f64::from(step) / 120.0).sin_cos());
            series.push(Series::new(
                Style::Reference,
                if iron.normal.is_some() { "fitted circle" } else { "outline of the fitted sphere" },
                outline.map(|(sin, cos)| (radius * cos, radius * sin)),
            ));
        }
        let plot = Plot::new(
            format!("Field in {x} and {y}"),
            &format!("{x}, {unit}"),
            &format!("{y}, {unit}"),
            series,
        );
        page.plot(&plot.on(Axes::Square(span)));
    }

    let deviations = |strength: fn(&Reading) -> f64| {
        let mean = iron.readings.iter().map(strength).sum::<f64>() / iron.readings.len() as f64;
        iron.readings.iter().map(move |it| 100.0 * (strength(it) / mean - 1.0))
    };
    let (before, after, label) =
        (deviations(|it| it.before), deviations(|it| it.after), "magnitude / mean − 1, %");
    let numbers = || (1..).map(f64::from);
    let series =
        vec![measured("raw", numbers().zip(before)), measured("corrected", numbers().zip(after.clone()))];
    page.plot(&Plot::new("Magnitude before and after", "reading", label, series));
    let (low, high) = (quantile(after.clone(), 0.0), quantile(after.clone(), 1.0));
    let mut histogram = Histogram::new(low, high, iron.readings.len() as f64);
    after.for_each(|deviation| histogram.add(deviation));
    page.plot(&Plot::new(
        "Residuals of the corrected magnitude",
        label,
        "readings",
        vec![histogram.series()],
    ));
}
