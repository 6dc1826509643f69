//! The reports on campaigns, identifications and calibrations.

use std::f64::consts::TAU;
use std::fs;

use crate::support::{Lab, assert_within};

/// A formula, markup, a terminal's escape, a path, and a character that XML forbids; as TOML spells them.
const NAME: &str = r"=<b>&\u001b[2J/../\uffff";

fn read(lab: &Lab, name: &str) -> String {
    fs::read_to_string(lab.path(name)).unwrap()
}

fn files_in(lab: &Lab, folder: &str) -> Vec<String> {
    let entries = fs::read_dir(lab.path(folder)).unwrap();
    let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[track_caller]
fn assert_inert(text: &str) {
    assert!(!text.contains("<b>") && !text.contains(['\u{1b}', '\u{ffff}']));
}

/// The values of the ticks of the y axis.
fn y_ticks(svg: &str) -> Vec<f64> {
    let labels = svg.split("text-anchor=\"end\"").skip(1).filter_map(|rest| rest.split(['>', '<']).nth(1));
    labels.map(|label| label.trim().replace('−', "-").parse().unwrap()).collect()
}

#[test]
fn a_campaigns_report_has_its_verdict_and_plots_and_keeps_names_as_text() {
    let lab = Lab::new();
    let check = format!("checks=[{{name=\"{NAME}\", metric=\"peak_pointing_error\", below=\"1 deg\"}}]");
    let cases = format!(
        "[[cases]]\nname = \"{NAME}\"\nset = []\n[[cases]]\nname = 'free'\nset = ['control.law=none']"
    );
    lab.write("c.toml", format!("bench = 'slew-90'\nruns = 3\nset = ['duration=4 s', '{check}']\n{cases}"));
    let flown = lab.airbench(&["campaign", "c.toml", "--out", "study"]).exits(1);
    assert!(!flown.stdout.contains('\u{1b}'));
    for name in ["runs.csv", "over_time.csv"] {
        let table = flown.file(name);
        let rows = csv::ReaderBuilder::new().has_headers(false).from_reader(table.as_bytes()).into_records();
        let is_formula = |cell: &str| cell.starts_with(['=', '+', '-', '@']) && cell.parse::<f64>().is_err();
        assert!(table.contains("'=<b>") && !rows.flatten().any(|row| row.iter().any(is_formula)));
    }

    lab.airbench(&["report", "study", "--svg", "plots"]).exits(0);
    let page = read(&lab, "study/report.html");
    for words in
        ["FAILED: 0 of 6", "Case =&lt;b&gt;&amp;", "mean + 3σ", "<pre>airbench run slew-90 --headless --seed"]
    {
        assert!(page.contains(words), "no `{words}`");
    }
    assert_inert(&page);
    let plots = files_in(&lab, "plots");
    assert!(plots.iter().all(|name| name.chars().all(|c| c.is_ascii_alphanumeric() || "-.".contains(c))));
    for kind in ["-pointing-error-", "-check-"] {
        assert_eq!(plots.iter().filter(|name| name.contains(kind)).count(), 2, "{plots:?}");
    }

    lab.airbench(&["report", "study", "study"]).exits(2).says("give it alone");
    lab.write("study/runs.csv", flown.file("runs.csv").replacen("free,", "Free,", 1));
    lab.airbench(&["report", "study"]).exits(2).says("runs.csv: it disagrees with summary.json");
    lab.write("study/over_time.csv", flown.file("over_time.csv").replacen("free,", "Free,", 1));
    lab.airbench(&["report", "study"]).exits(2).says("over_time.csv: it disagrees with summary.json");
    lab.write("study/over_time.csv", flown.file("over_time.csv").replacen(",deg,", ",deg,x", 1));
    lab.airbench(&["report", "study"]).exits(2).says("over_time.csv: line 2");
    lab.airbench(&["campaign", "c.toml", "--out", "study"]).exits(1);
    lab.airbench(&["report", "study"]).exits(0);
    fs::remove_file(lab.path("study/summary.json")).unwrap();
    lab.airbench(&["report", "study"]).exits(2).says("no results yet");
}

#[test]
fn a_report_is_saved_before_the_bench_file_changes() {
    let lab = Lab::new();
    // A backward coast, dw/dt = -(0.5 + 0.01 w), read with errors of up to 0.3 rpm.
    let rpm = |t: f64| -(350.0 * (-0.01 * t).exp() - 50.0) * 60.0 / TAU + 0.3 * (t * t).sin();
    let rows: String = (0..180).map(|t| format!("{t},{}\n", rpm(t.into()))).collect();
    lab.write("a&b.csv", format!("time (s),speed (rpm)\n{rows}"));
    lab.airbench(&["init"]).exits(0);
    let bench = read(&lab, "bench.toml");
    let identify = |more: &[&str]| {
        lab.airbench(&[&["identify", "wheel", "a&b.csv", "--write", "bench.toml"], more].concat())
    };
    identify(&["--report", "nowhere/page.html"]).exits(2).says("cannot write nowhere");
    identify(&["--report", "bench.toml"]).exits(2).says("another kind of file");
    identify(&["--svg", "a&b.csv"]).exits(2).says("cannot write to");
    assert_eq!(read(&lab, "bench.toml"), bench);

    let said = identify(&["--report", "page.html", "--svg", "plots"]).exits(0);
    let page = read(&lab, "page.html");
    assert!(read(&lab, "bench.toml") != bench && page.contains("a&amp;b.csv"));
    assert!(page.contains(said.stdout.lines().find(|line| line.contains("coulomb")).unwrap()));
    assert!(y_ticks(&read(&lab, "plots/01-wheel-speed-and-fit.svg")).contains(&-2000.0));
    assert_within(*y_ticks(&read(&lab, "plots/02-residuals.svg")).last().unwrap(), 0.2, 0.4);
    assert_eq!(files_in(&lab, ""), ["a&b.csv", "bench.toml", "page.html", "plots"]);
}

#[test]
fn each_measurement_has_its_plots_and_its_warnings() {
    let lab = Lab::new();
    for (index, (preset, command, plot)) in [
        ("inertia-one-axis", ["identify", "inertia"], "01-body-rate-about-z-and-fit.svg"),
        ("free-swing", ["identify", "balance"], "04-residuals.svg"),
        ("gyro-still", ["calibrate", "gyro"], "01-allan-deviation.svg"),
        ("magnetometer-turn", ["calibrate", "magnetometer"], "01-field-in-x-and-y.svg"),
    ]
    .into_iter()
    .enumerate()
    {
        lab.run(preset, if preset == "gyro-still" { &["duration=120 s"] } else { &[] }).exits(0);
        let run = format!("run-{index}");
        let said = lab
            .airbench(&[&command[..], &[&run, "--json", "--report", "page.html", "--svg", preset]].concat())
            .exits(0);
        let page = read(&lab, "page.html");
        assert!(said.json().is_object() && page.contains(" ± ") && page.contains("Residuals"));
        assert!(said.stderr.lines().all(|warning| page.contains(warning)), "{}", said.stderr);
        assert!(read(&lab, &format!("{preset}/{plot}")).contains("<polyline"));
    }
    assert!(read(&lab, "inertia-one-axis/03-fit-of-the-delay.svg").contains("<polyline"));
    lab.run("identify-wheel", &[]).exits(0);
    lab.airbench(&["identify", "wheel", "run-4", "--svg", "wheel"]).exits(0);
    assert!(read(&lab, "wheel/04-current-at-steady-speeds.svg").contains("<circle"));
}

#[cfg(unix)]
#[test]
fn a_folders_name_stays_text_in_a_legend() {
    let lab = Lab::new();
    let name = "<b>&\u{1b}[2J\u{ffff}";
    lab.run("slew-90", &["duration=2 s", "checks=[]"]).exits(0);
    fs::rename(lab.path("run-0"), lab.path(name)).unwrap();
    assert!(!lab.airbench(&["report", name, name, "--svg", "plots"]).exits(0).stdout.contains('\u{1b}'));
    let plot = read(&lab, "plots/01-attitude.svg");
    assert!(plot.contains("&lt;b&gt;&amp;"));
    assert_inert(&plot);
    assert_inert(&read(&lab, &format!("{name}/report.html")));
}
