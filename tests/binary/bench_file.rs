//! Good and bad bench files.

use crate::support::Lab;

const EXPERIMENT: &str = r#"format = 1
extends = "one-axis-table"
duration = "5 s"   # 5 °

[wheels.z.friction]
coulomb = "0.79 mN m"

[[steps]]
at = "0 s"
point = "10°"
"#;

#[test]
fn every_preset_is_valid_and_check_touches_nothing() {
    let lab = Lab::new();
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/bench-configs")).unwrap() {
        let Some(path) = Some(entry.unwrap().path()).filter(|path| path.is_file()) else { continue };
        assert_eq!(
            lab.airbench(&["check", path.file_stem().unwrap().to_str().unwrap(), "--json"]).exits(0).json()["valid"],
            true
        );
    }
    assert_eq!(std::fs::read_dir(lab.path("")).unwrap().count(), 0);
}

#[test]
fn files_saved_on_windows_give_the_same_run() {
    let lab = Lab::new();
    let crlf = EXPERIMENT.replace('\n', "\r\n");
    let marked = format!("\u{feff}{crlf}");
    let variants: [Vec<u8>; 6] = [
        EXPERIMENT.replace(" = ", "\u{a0}= ").into(),
        EXPERIMENT.into(),
        marked.clone().into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        crlf.chars().map(|c| c as u8).collect(),
    ];
    let logs = variants.map(|bytes| {
        lab.write("bench.toml", bytes);
        lab.run("bench.toml", &[]).exits(0).file("telemetry.csv")
    });
    assert!(logs.iter().all(|log| *log == logs[0]));
}

#[test]
fn an_error_shows_the_file_the_line_and_the_fix() {
    let lab = Lab::new();
    for (good, bad, line, fix) in [
        ("coulomb =", "culomb =", 6, "did you mean `coulomb`?"),
        ("\"0.79 mN m\"", "0.79", 6, "with a unit like N m"),
        ("0.79 mN m", "0.79 mN", 6, "wrong dimension"),
        ("0.79 mN m", "0,79 mN m", 6, "decimal point"),
        ("0.79 mN m", "0.79 N m", 6, "too weak to start the wheel"),
        ("\"5 s\"", "5 s", 3, "not valid TOML"),
        ("one-axis-table", "one-axis-tabel", 2, "did you mean the preset `one-axis-table`?"),
        ("one-axis-table", "bad.toml", 2, "extends itself"),
        ("format = 1", "format = 2", 1, "upgrade airbench"),
        ("10°", "[10, 0, 0] deg", 10, "tilts a one-axis table"),
        ("point = \"10°\"", "wheel_current = \"3 A\"", 10, "beyond the wheel's"),
        (
            "[wheels.z.friction]\ncoulomb = \"0.79 mN m\"",
            "[wheels.z]\ninitial_speed = \"1 rpm\"",
            6,
            "put `sim.` in front",
        ),
        ("[wheels.z.friction]", "[sim.wheels.zz.friction]", 5, "did you mean `z`?"),
        ("[[steps]]\nat = \"0 s\"\npoint = \"10°\"", "[[checks]]\nmetric = \"overshoot\"", 8, "cannot fail"),
        (
            "[[steps]]\nat = \"0 s\"\npoint = \"10°\"",
            "[[checks]]\nmetric = \"overshoot\"\nfrom = \"9 s\"\nbelow = \"1 deg\"",
            8,
            "past the end",
        ),
    ] {
        lab.write("bad.toml", EXPERIMENT.replace(good, bad));
        lab.airbench(&["check", "bad.toml"])
            .exits(2)
            .says(&format!("bad.toml:{line}: "))
            .says(fix)
            .says("fix: ");
    }
}

#[test]
fn impossible_values_are_refused_before_anything_moves() {
    let lab = Lab::new();
    for (assignment, problem) in [
        ("table.inertia=-0.47 kg m^2", "must be positive"),
        ("sim.table.inertia=[1, 1, 3] kg m^2", "no real body"),
        ("wheels.z.inertia=0 kg m^2", "must be positive"),
        ("wheels.z.inertia=1 kg m^2", "no more than the wheels' own"),
        ("wheels.z.axis=[0, 0, 0]", "not zero"),
        ("wheels.z.axis=[1, 0, 0]", "cannot turn this table"),
        ("wheels.z.axis=[0, 0, nan]", "not a finite number"),
        ("control.pid.kp=NaN A/deg", "not a finite number"),
        ("duration=inf s", "not a finite number"),
        ("duration=20", "has no unit"),
        ("control.rate=100 Hz", "more than the link can carry"),
        ("link.timeout=0.1 s", "lets commands expire"),
        ("sim.link.loss=20", "from 0 to 1"),
        ("control.law=pdi", "must be one of"),
        ("magnetometer=false", "needs coils and a magnetometer"),
        ("steps.9.at=1 s", "there is no `steps.9`"),
        ("steps.1.at=999 s", "in order of time"),
        ("control", "KEY=VALUE"),
    ] {
        let run = lab.run("one-axis-table", &[assignment]).exits(2).says(problem);
        assert!(!run.folder.exists() && run.json()["error"].is_string());
    }
}

#[test]
fn extends_is_relative_to_the_file_and_later_layers_win() {
    let lab = Lab::new();
    lab.write("lab/table.toml", EXPERIMENT);
    lab.write("lab/today.toml", "extends = \"table.toml\"\nduration = \"2 s\"\nseed = 5\ncoils.y = false");
    let run = lab.run("lab/today.toml", &["duration=1 s", "steps[0].point=20 deg"]).exits(0);
    let resolved = run.file("bench.toml");
    assert!(
        ["seed = 5", "0.79 mN m", "20 deg", "program_version"].iter().all(|part| resolved.contains(part)),
        "{resolved}"
    );
    assert!(!resolved.contains("extends") && !run.file("telemetry.csv").contains("coil_y"));
    assert_eq!(run.telemetry().last("t_s"), 1.0);
    let again = lab.run(run.folder.join("bench.toml").to_str().unwrap(), &[]).exits(0);
    assert!(again.file("telemetry.csv") == run.file("telemetry.csv"));
}

#[test]
fn a_step_that_never_comes_and_a_removed_gyro_are_explained() {
    let lab = Lab::new();
    let check = |key| lab.airbench(&["check", "slew-90", "--set", key]);
    check("steps=[{at='1000 s', coast=true}]").exits(0).says("ends at 300 s, before step 1");
    check("gyro=false").exits(2).says("gyro.axes = []");
}

#[test]
fn a_missing_table_is_not_blamed_on_an_override() {
    let lab = Lab::new();
    lab.write("bare.toml", "format = 1\nduration = '1 s'\ntable.inertia = '1 kg m^2'");
    lab.airbench(&["check", "bare.toml", "--set", "seed=2"]).exits(2).says("error: bare.toml");
}
