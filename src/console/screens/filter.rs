//! The estimator: its bias, its innovations and how sure it is.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use super::split;
use crate::console::app::App;
use crate::console::channel::Channel;
use crate::console::widgets::strip::{self, Chart, Trace};
use crate::console::widgets::{AXES, number, put_heading, put_pair};
use crate::text::figure;

pub fn draw(app: &App, area: Rect, buffer: &mut Buffer) {
    let (model, [mut side, charts]) = (&app.model, split(area));
    let (side, estimator) = (&mut side, &model.bench.settings.estimator);
    let has_truth = model.last.truth.is_some();
    put_heading("Filter", side, buffer);
    put_pair("kind", estimator.kind.word(), side, buffer);
    put_pair("gate", &format!("{} σ", figure(estimator.gate)), side, buffer);
    put_pair("rejected", &model.rejected_innovations.to_string(), side, buffer);
    put_heading("Gyro bias ± 3σ, deg/h", side, buffer);
    for &axis in model.axes {
        let [bias, bound] =
            [Channel::Bias(axis), Channel::BiasThreeSigma(axis)].map(|each| model.value(each));
        put_pair(AXES[axis], &format!("{} ± {}", number(bias, 3), number(bound, 3)), side, buffer);
    }
    put_heading("Attitude 3σ, deg", side, buffer);
    for &axis in model.axes {
        put_pair(AXES[axis], &number(model.value(Channel::AttitudeThreeSigma(axis)), 4), side, buffer);
    }
    if let Some(truth) = &model.last.truth {
        put_heading("True bias, deg/h", side, buffer);
        for &axis in model.axes {
            put_pair(AXES[axis], &number(Some(truth.gyro_bias[axis].to_degrees() * 3600.0), 3), side, buffer);
        }
    }

    let per_axis =
        |channel: fn(usize) -> Channel| model.axes.iter().map(move |&i| Trace::new(AXES[i], channel(i)));
    let attitude = match has_truth && model.is_one_axis() {
        true => {
            let bound = Trace::bound("3σ", Channel::AttitudeThreeSigma(2));
            Chart::new("Error from truth, deg", 4, [Trace::new("err", Channel::EstimationError(2)), bound])
        }
        false => Chart::new("Attitude 3σ, deg", 4, per_axis(Channel::AttitudeThreeSigma)),
    };
    let all = [
        Chart::new("Gyro bias, deg/h", 3, per_axis(Channel::Bias)),
        Chart::new("Innovation, σ", 2, [Trace::new("", Channel::Innovation)]),
        attitude,
        Chart::new("Bias 3σ, deg/h", 3, per_axis(Channel::BiasThreeSigma)),
    ];
    strip::stack(app, &all, charts, buffer);
}
