//! The `field` command, and `[orbit]` in a bench file.

use std::fs;

use crate::support::{self, Finished, Lab, assert_within};

/// An axial dipole that gives 30,000 nT at the reference radius over the equator.
const DIPOLE: &str = "1 1 2 2 1\n2030 2040\n1 0 -30000 -30000\n1 1 0 0\n1 -1 0 0\n";
const CIRCLE: &str = "orbit = { epoch = 2026-03-20T12:00:00Z, altitude = '500 km' }";
const TLE: &str = "orbit.tle = ['1 00005U 58002B   00179.78495062  .00000023  00000-0  28098-4 0  4753',
                                '2 00005  34.2682 348.7242 1859667 331.7664  19.3264 10.82419157413667']";

fn field(lab: &Lab, [time, lat, lon, alt]: [&str; 4], more: &[&str]) -> Finished {
    lab.airbench(&[&["field", "--time", time, "--lat", lat, "--lon", lon, "--alt", alt], more].concat())
}

fn check(keys: &str, overrides: &[&str]) -> Finished {
    let lab = Lab::new();
    lab.write("bench.toml", format!("format = 1\nextends = 'coast-down'\n{keys}"));
    let sets = support::flags(overrides);
    lab.airbench(&["check", "bench.toml"].into_iter().chain(sets).collect::<Vec<_>>())
}

/// The expected values are from ppigrf 2.1.0.
#[test]
fn field_is_printed_for_scripts_and_for_bench_files() {
    let (lab, place) = (Lab::new(), ["2025-01-01", "-23.21", "-45.86", "0.6"]);
    let json = field(&lab, place, &["--json"]).exits(0).json();
    for (key, expected) in [
        ("north_nt", 16_080.25),
        ("east_nt", -6_537.56),
        ("down_nt", -14_921.88),
        ("total_nt", 22_890.53),
        ("declination_deg", -22.12),
        ("inclination_deg", -40.68),
    ] {
        assert_within(json[key].as_f64().unwrap(), expected - 0.02, expected + 0.02);
    }
    let text = field(&lab, place, &[]).exits(0).stdout;
    assert!(text.ends_with("site.field = \"[-6.538, 16.080, 14.922] uT\"\n"), "{text}");
    check(text.lines().last().unwrap(), &[]).exits(0);
}

#[test]
fn field_is_finite_at_the_poles_and_warns_past_2030() {
    for (lat, sign) in [("90", 1.0), ("-90", -1.0)] {
        let pole =
            field(&Lab::new(), ["2031-01-01", lat, "0", "0"], &["--json"]).exits(0).says("extrapolated");
        assert_within(pole.json()["down_nt"].as_f64().unwrap() * sign, 50e3, 58e3);
    }
}

#[test]
fn field_refuses_bad_input() {
    let lab = Lab::new();
    for (index, wrong) in
        [(0, "yesterday"), (0, "1850-01-01"), (1, "90.1"), (1, "nan"), (2, "-inf"), (3, "-6378")]
    {
        let mut place = ["2026-01-01", "0", "0", "0"];
        place[index] = wrong;
        field(&lab, place, &[]).exits(2).says(wrong);
    }
    lab.write("bad.shc", DIPOLE.replace("1 1 0 0", "1 1 0"));
    field(&lab, ["2026-01-01", "0", "0", "0"], &["--table", "bad.shc"]).exits(2).says("bad.shc: line 4");
    field(&lab, ["2026-01-01", "0", "0", "0"], &["--table", "absent.shc"]).exits(2).says("absent.shc");
}

#[test]
fn newer_table_is_used() {
    let lab = Lab::new();
    lab.write("new.shc", format!("\u{feff}{}", DIPOLE.replace('\n', "\r\n")));
    let found = field(&lab, ["2035-01-01", "0", "10", "-6.937"], &["--table", "new.shc", "--json"]).exits(0);
    assert_within(found.json()["north_nt"].as_f64().unwrap(), 29_999.99, 30_000.01);
    assert_eq!(found.stderr, "");
}

#[test]
fn run_replays_after_its_table_is_gone() {
    let lab = Lab::new();
    lab.write("benches/new.shc", DIPOLE);
    let keys = CIRCLE.replace("2026", "2035") + "\nsim.orbit.field_table = 'new.shc'";
    let keys = keys.replace(" }", ", field_table = 'new.shc' }");
    lab.write("benches/b.toml", format!("format = 1\nextends = 'coast-down'\n{keys}"));
    let run = lab.run("benches/b.toml", &["duration=1 s", "checks=[]"]).exits(0);
    assert!(!run.stderr.contains("extrapolated"));
    fs::remove_dir_all(lab.path("benches")).unwrap();
    lab.replay(&run.folder, &[]).exits(0);
}

#[test]
fn doubtful_dates_warn() {
    assert_eq!(check(CIRCLE, &[]).exits(0).stderr + &check(TLE, &[]).exits(0).stderr, "");
    check(CIRCLE, &["orbit.epoch=2029-12-31T23:59"]).exits(0).says("warning: the field table covers");
    check(CIRCLE, &["sim.orbit.epoch=2033-01-01"]).exits(0).says("extrapolated");
    check(TLE, &["orbit.epoch=2000-10-01"]).exits(0).says("95 days from the TLE's");
}

#[test]
fn impossible_orbits_are_refused() {
    for (keys, assignment, message) in [
        (CIRCLE, "orbit.eccentricity=0.2", "`orbit.eccentricity` puts the perigee 875.6 km under the ground"),
        (CIRCLE, "sim.orbit.altitude=500 m", "in the air"),
        (CIRCLE, "orbit.altitude=1e9 km", "out of the Earth's hold"),
        (CIRCLE, "orbit.altitude=false", "has no size"),
        (CIRCLE, "orbit.semi_major_axis=7000 km", "a second time"),
        (CIRCLE, "orbit.epoch=false", "`orbit.epoch` is missing"),
        (CIRCLE, "orbit.epoch=12:00:00", "not a date"),
        (CIRCLE, "orbit.field_table=absent.shc", "cannot read absent.shc"),
        (TLE, "orbit.inclination=5 deg", "both a TLE and elements"),
        (TLE, "orbit.epoch=2026-01-01", "more than a year"),
        (TLE, "orbit.tle=one line", "two lines"),
        (&TLE.replace("4753", "4754"), "seed=1", "line 1 ends in the checksum 4, but adds up to 3"),
        (&TLE.replace("B   0", "B 0"), "seed=1", "69 ASCII characters"),
        // The drag term is ten thousand times the true one.
        (&TLE.replace("-4 0  4753", "-0 0  4759"), "duration=1e8 s", "does not last the run"),
    ] {
        check(keys, &[assignment]).exits(2).says(message);
    }
}
