//! How one run differs from another.

use std::io;

use super::{Source, Walk, plots};
use crate::physics::rotation;
use crate::report::signals::Signal;
use crate::report::thin::Thinned;
use crate::report::{Page, Series, Style};
use crate::text::figure;

#[derive(Default)]
struct Residual {
    /// The signal's index in each run.
    indices: (usize, usize),
    /// The first run's samples on either side of the present time.
    around: [Option<(f64, f64)>; 2],
    trace: Thinned,
    squares: f64,
    count: f64,
    peak: f64,
}

/// The other run less the first, which is interpolated to the other's times.
pub(super) fn residuals(page: &mut Page, first: &Source, other: &Source) -> io::Result<()> {
    let (mut base, mut walk) = (Walk::new(first)?, Walk::new(other)?);
    let twin = |signal: &Signal| {
        base.signals.iter().position(|it| (it.topic, &it.name) == (signal.topic, &signal.name))
    };
    let pairs = walk
        .signals
        .iter()
        .enumerate()
        .filter(|(_, it)| it.is_comparable)
        .filter_map(|(index, it)| Some((twin(it)?, index)));
    let mut residuals: Vec<Residual> = pairs
        .map(|indices| Residual {
            indices,
            trace: Thinned::new(walk.signals[indices.1].is_angle),
            ..Residual::default()
        })
        .collect();
    while let Some(time) = walk.next()? {
        while base.last_time < time - 1e-7
            && let Some(then) = base.next()?
        {
            for Residual { indices, around, .. } in &mut residuals {
                *around = [around[1], base.value(indices.0).map(|value| (then, value))];
            }
        }
        for residual in &mut residuals {
            let is_angle = walk.signals[residual.indices.1].is_angle;
            let between = |from: f64, to: f64| {
                if is_angle { rotation::wrapped((to - from).to_radians()).to_degrees() } else { to - from }
            };
            let expected = match residual.around {
                [_, Some((then, value))] if (then - time).abs() <= 1e-7 => Some(value),
                [Some((start, from)), Some((end, to))] if (start..end).contains(&time) => {
                    Some(from + between(from, to) * (time - start) / (end - start))
                }
                _ => None,
            };
            if let Some(difference) =
                expected.zip(walk.value(residual.indices.1)).map(|(expected, value)| between(expected, value))
            {
                residual.trace.push(time, difference);
                (residual.squares, residual.count) =
                    (residual.squares + difference.powi(2), residual.count + 1.0);
                residual.peak = residual.peak.max(difference.abs());
            }
        }
    }
    residuals.retain(|residual| residual.count > 0.0);
    page.heading(&format!("Residuals: {} less {}", other.label, first.label));
    let row = |residual: &Residual| {
        let Signal { topic, name, .. } = &walk.signals[residual.indices.1];
        let with_unit =
            |value: f64| format!("{} {}", figure(value), topic.1.rsplit(", ").next().unwrap_or_default());
        vec![
            format!("{} {name}", topic.0),
            with_unit((residual.squares / residual.count).sqrt()),
            with_unit(residual.peak),
        ]
    };
    page.table(&["Signal", "RMS", "Peak"], residuals.iter().map(row));
    let series = residuals.iter().map(|it| (&walk.signals[it.indices.1], it.trace.points()));
    plots(
        page,
        series
            .map(|(signal, points)| (signal.topic, Series::new(Style::Line, &signal.name, points)))
            .collect(),
        ": residual",
    );
    Ok(())
}
