//! The report on a campaign.

use std::collections::{HashMap, HashSet};
use std::io;

use serde_json::Value;

use super::histogram::Histogram;
use super::thin::Thinned;
use super::{Axes, Page, Plot, Series, Style};
use crate::analysis::campaign::SavedCampaign;
use crate::analysis::fit::median;
use crate::text::{figure, spreadsheet_safe};

/// Later cases get their tables, but no plots.
const MOST_PLOTTED_CASES: usize = 24;

/// A case's name as the CSV files have it, and a signal's name or a check's column.
type Key = (String, String);

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn number(value: &Value) -> String {
    value.as_u64().map(|count| count.to_string()).or(value.as_f64().map(figure)).unwrap_or_default()
}

fn percent(share: &Value) -> String {
    share.as_f64().map(|share| format!("{} %", figure(100.0 * share))).unwrap_or_default()
}

fn with_unit(name: &str, unit: &Value) -> String {
    if text(unit).is_empty() { name.to_owned() } else { format!("{name}, {}", text(unit)) }
}

fn signals(case: &Value) -> impl Iterator<Item = (&String, &Value)> {
    let mut signals: Vec<_> = case["signals"].as_object().into_iter().flatten().collect();
    signals.sort_by_key(|(name, _)| *name != "pointing_error");
    signals.into_iter().filter(|(_, signal)| !signal["mean"].is_null())
}

fn key(case: &Value, name: &str) -> Key {
    (spreadsheet_safe(text(&case["name"])), spreadsheet_safe(name))
}

fn check_key(case: &Value, check: &Value) -> Key {
    key(case, &format!("check.{}.value", text(&check["name"])))
}

pub fn report_campaign(campaign: &SavedCampaign) -> io::Result<Page> {
    let summary = &campaign.summary;
    let cases = list(&summary["cases"]);
    let mut page = Page::new(&format!("Campaign {}", text(&summary["name"])));
    page.paragraph(&format!(
        "{}: {} of {} simulated runs passed ({}). Each case's seeds start at {}.",
        if summary["passed"] == summary["runs"] { "Passed" } else { "FAILED" },
        summary["passed"],
        summary["runs"],
        percent(&summary["pass_rate"]),
        summary["first_seed"]
    ));
    let row = |case: &Value| {
        let counts = ["runs", "passed", "failed", "stopped", "refused"].map(|key| number(&case[key]));
        [&[text(&case["name"]).to_owned()], &counts[..], &[percent(&case["pass_rate"])]].concat()
    };
    page.table(
        &["Case", "Runs", "Passed", "Failed", "Stopped", "Refused", "Pass rate"],
        cases.iter().map(row),
    );
    worst(&mut page, &summary["worst"]);
    if cases.len() > MOST_PLOTTED_CASES {
        page.paragraph(&format!(
            "Only the first {MOST_PLOTTED_CASES} cases are plotted. The CSV files hold all."
        ));
    }

    let plotted = &cases[..cases.len().min(MOST_PLOTTED_CASES)];
    let (envelopes, histograms) = (envelopes(campaign, plotted)?, histograms(campaign, plotted)?);
    for case in cases {
        let name = text(&case["name"]);
        let title = |what: &str| if cases.len() > 1 { format!("{what}: {name}") } else { what.to_owned() };
        page.heading(&format!("Case {name}"));
        statistics(&mut page, case);
        if cases.len() > 1 {
            worst(&mut page, &case["worst"]);
        }
        for (name, signal) in signals(case) {
            let Some(traces) = envelopes.get(&key(case, name)) else { continue };
            let quantity = name.rsplit('.').next().unwrap_or(name).replace("_sigma", "σ").replace('_', " ");
            page.plot(&envelope(title(name), &with_unit(&quantity, &signal["unit"]), traces));
        }
        for check in list(&case["checks"]) {
            let Some(histogram) = histograms.get(&check_key(case, check)) else { continue };
            let (title, label) = (
                title(&format!("Check {}", text(&check["name"]))),
                with_unit(text(&check["name"]), &check["unit"]),
            );
            page.plot(&Plot::new(title, &label, "runs", vec![histogram.series()]));
        }
    }
    Ok(page)
}

fn worst(page: &mut Page, worst: &Value) {
    if worst.is_object() {
        let [case, outcome, command] = ["case", "outcome", "command"].map(|key| text(&worst[key]));
        let cause = worst["cause"].as_str().map(|cause| format!(": {cause}")).unwrap_or_default();
        page.paragraph(&format!(
            "The worst run is seed {} of {case} ({outcome}{cause}). To repeat it:",
            worst["seed"]
        ));
        page.preformatted(command);
    }
}

fn statistics(page: &mut Page, case: &Value) {
    let window = match case["to_s"].as_f64().filter(|end| *end < 1e100) {
        Some(end) => format!("to {} s", figure(end)),
        None => "on".into(),
    };
    page.paragraph(&format!(
        "The signals' statistics count from {} s {window}. Coverage is the share of that time with a value.",
        number(&case["from_s"])
    ));
    let row = |(name, signal): (&String, &Value)| {
        let (rms, peak) = (&signal["percentiles"]["rms"], &signal["percentiles"]["peak"]);
        let figures =
            [&signal["mean"], &signal["peak_mean_plus_3_sigma"], &rms["p95"], &peak["max"]].map(number);
        [&[with_unit(name, &signal["unit"])], &figures[..], &[percent(&signal["coverage"])]].concat()
    };
    page.table(
        &["Signal", "Mean", "Peak mean + 3σ", "RMS, 95th percentile", "Worst", "Coverage"],
        signals(case).map(row),
    );
    let row = |check: &Value| {
        let counts = ["passed", "failed", "not_reached", "skipped"].map(|key| number(&check[key]));
        let shown =
            |key| check["value"][key].as_f64().map(|it| format!("{} {}", figure(it), text(&check["unit"])));
        let spread = ["min", "p50", "max"].map(|key| shown(key).unwrap_or_default());
        [&[text(&check["name"]).to_owned()], &counts[..], &spread[..]].concat()
    };
    if let checks @ [_, ..] = list(&case["checks"]) {
        page.table(
            &["Check", "Passed", "Failed", "Of those, not reached", "Skipped", "Least", "Median", "Greatest"],
            checks.iter().map(row),
        );
        if checks.iter().any(|check| check["not_reached"].as_u64() > Some(0)) {
            page.paragraph("The figures and histograms of a check leave out the runs that never reached a value, which are its worst.");
        }
    }
}

/// The mean, and the mean + 3σ.
fn envelopes(campaign: &SavedCampaign, cases: &[Value]) -> io::Result<HashMap<Key, [Thinned; 2]>> {
    let keys = cases.iter().flat_map(|case| signals(case).map(move |(name, _)| key(case, name)));
    let mut all: HashMap<Key, [Thinned; 2]> = keys.map(|key| (key, Default::default())).collect();
    let in_case = |case: &Value| {
        case["signals"].as_object().into_iter().flatten().map(|(name, _)| key(case, name)).collect::<Vec<_>>()
    };
    let (known, mut stranger) =
        (list(&campaign.summary["cases"]).iter().flat_map(in_case).collect::<HashSet<_>>(), None);
    campaign.read(
        "over_time.csv",
        &["case", "signal"],
        &["t_s", "mean", "mean_plus_3_sigma"],
        |names, numbers| {
            let key = (names[0].to_owned(), names[1].to_owned());
            let traces = all.get_mut(&key).into_iter().flatten();
            traces.zip(&numbers[1..]).for_each(|(trace, value)| trace.push(numbers[0], *value));
            if !known.contains(&key) {
                stranger = Some(key);
            }
        },
    )?;
    match stranger {
        Some((case, signal)) => Err(campaign.mismatch("over_time.csv", &format!("`{signal}` of `{case}`"))),
        None => Ok(all),
    }
}

fn envelope(title: String, label: &str, traces: &[Thinned; 2]) -> Plot {
    let [mean, bound] = traces.each_ref().map(Thinned::points);
    // On a linear axis a large error at the start would flatten all that follows. No logarithm shows a zero.
    let usual = median(bound.iter().map(|point| point.1).filter(|value| value.is_finite()));
    let is_wide =
        bound.iter().any(|point| point.1 > 30.0 * usual) && !mean.iter().any(|point| point.1 <= 1e-6 * usual);
    let series = vec![Series::new(Style::Line, "mean", mean), Series::new(Style::Line, "mean + 3σ", bound)];
    Plot::over_time(title, label, series).on(if is_wide { Axes::LogY } else { Axes::Linear })
}

fn histograms(campaign: &SavedCampaign, cases: &[Value]) -> io::Result<HashMap<Key, Histogram>> {
    let checks = cases.iter().flat_map(|case| list(&case["checks"]).iter().map(move |check| (case, check)));
    let mut all: HashMap<Key, Histogram> = checks
        .clone()
        .filter_map(|(case, check)| {
            let [low, high, runs] = ["min", "max", "runs"].map(|key| check["value"][key].as_f64());
            Some((check_key(case, check), Histogram::new(low?, high?, runs?)))
        })
        .collect();
    let mut columns: Vec<String> = all.keys().map(|key| key.1.clone()).collect();
    columns.sort();
    columns.dedup();
    let columns: Vec<&str> = columns.iter().map(String::as_str).collect();
    campaign.read("runs.csv", &["case"], &columns, |case, values| {
        for (column, value) in columns.iter().zip(values) {
            all.entry((case[0].to_owned(), (*column).to_owned()))
                .and_modify(|histogram| histogram.add(*value));
        }
    })?;
    for (case, check) in checks {
        let key = check_key(case, check);
        if all.get(&key).is_some_and(|histogram| check["value"]["runs"] != histogram.total()) {
            return Err(campaign.mismatch("runs.csv", &format!("the runs of `{}`", key.0)));
        }
    }
    Ok(all)
}
