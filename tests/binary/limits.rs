//! Input past a stated limit is refused with its cause, within 1 GB of address space.

use std::fs::{self, File};
use std::os::unix::fs::symlink;

use crate::support::Lab;

fn lab() -> Lab {
    Lab::new().with_memory(950)
}

#[track_caller]
fn refuses(lab: &Lab, command: &str, words: &str) {
    lab.airbench(&command.split(' ').collect::<Vec<_>>()).exits(2).says(words);
}

/// Pads a file with zeros to 100 GiB, which take no room on the disk.
fn inflate(lab: &Lab, name: &str) {
    File::options().append(true).create(true).open(lab.path(name)).unwrap().set_len(100 << 30).unwrap();
}

fn repeated(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(line).collect()
}

#[test]
fn huge_and_endless_bench_files_campaign_files_and_field_tables() {
    let lab = lab();
    inflate(&lab, "huge");
    for name in ["huge", "/dev/zero"] {
        lab.write("extends.toml", format!("extends = '{name}'"));
        lab.write("campaign.toml", format!("bench = '{name}'"));
        for command in [
            &format!("check {name}"),
            &format!("campaign {name}"),
            &format!("check conasat --set orbit.field_table={name}"),
            "run extends.toml",
            "campaign campaign.toml",
        ] {
            refuses(&lab, command, "larger than the limit of");
        }
    }
    lab.write("field.shc", "#\n".repeat(128 << 10) + "#");
    refuses(&lab, "check conasat --set orbit.field_table=field.shc", "limit of 256 KiB");
    let of_length = |length: usize| format!("extends = 'slew-90'\n{}", " ".repeat(length - 20));
    lab.write("bench.toml", of_length(1 << 20));
    lab.airbench(&["check", "bench.toml"]).exits(0);
    lab.write("bench.toml", of_length((1 << 20) + 1));
    refuses(&lab, "check bench.toml", "limit of 1 MiB");
}

#[test]
fn extends_too_deep_or_in_a_circle() {
    let lab = lab();
    lab.write("1", "extends = 'one-axis-table'");
    (2..=16).for_each(|file| lab.write(&file.to_string(), format!("extends = '{}'", file - 1)));
    lab.airbench(&["check", "15"]).exits(0);
    refuses(&lab, "check 16", "more than 16 files deep");
    lab.write("1", "extends = 'link'");
    symlink("3", lab.path("link")).unwrap();
    refuses(&lab, "check 3", "`link` extends itself");
}

#[test]
fn too_many_devices_or_keys_and_too_much_nesting() {
    let lab = lab();
    let wheel =
        "axis=[0,0,1], inertia='1e-4 kg m^2', input='torque', max_torque='1 mN m', max_speed='99 rpm'";
    let parts = |count, table: &str, keys: &str| repeated(count, |n| format!("{table}.p{n} = {{{keys}}}\n"));
    // The preset has a wheel, two coils, a gyro and a magnetometer.
    for (text, words) in [
        (parts(12, "wheels", wheel), "keep to 12"),
        (parts(11, "coils", "axis=[0,0,1], max_dipole='1 A m^2'"), "keep to 12"),
        (parts(36, "thermometers", "max_temperature='70 degC'"), "keep to 40"),
        (parts(257, "wheels", ""), "more than 256 keys"),
        (format!("steps = [{{ {} }}]", repeated(257, |n| format!("k{n} = 1,"))), "more than 256 keys"),
        (format!("wheels.{} = {{{wheel}}}", "w".repeat(17)), "1 to 16 ASCII"),
        (format!("seed = {}", "[".repeat(100_000)), "not valid TOML"),
        (format!("{}a = 1", "a.".repeat(100_000)), "not valid TOML"),
        (format!("duration = '1 {}s'", "(".repeat(100_000)), "longer than 64 characters"),
    ] {
        lab.write("bench.toml", format!("extends = 'one-axis-table'\n{text}"));
        refuses(&lab, "run bench.toml", words);
    }
}

#[test]
fn a_bench_whose_run_folder_could_not_be_read_back() {
    let lab = lab();
    lab.write("bench.toml", format!("extends = 'slew-90'\nsteps = [{}]", "{coast=true},".repeat(40_000)));
    refuses(&lab, "run bench.toml", "limit of 1 MiB");
}

#[test]
fn rates_and_durations() {
    let lab = lab();
    refuses(&lab, "run slew-90 --set control.rate=10001Hz", "10000 Hz");
    refuses(&lab, "run slew-90 --set control.rate=1kHz", "more than the link can carry");
    refuses(&lab, "run slew-90 --set duration=1e9s", "out of range");
    refuses(&lab, "run conasat --set orbit.epoch=2200-01-01T00:00:00Z", "2199");
}

#[test]
fn too_large_a_campaign() {
    let lab = lab();
    let values = repeated(101, |n| format!("{n},"));
    for (text, words) in [
        ("runs = 1000000001".into(), "from 1 to 1000000000"),
        ("points = 100001".into(), "from 1 to 100000"),
        (format!("sweep = {{ a = [{values}], b = [{values}] }}"), "over 10000 cases"),
        (format!("set = [{}]\nsweep.a = [{}]", "'b=1',".repeat(20_000), "1,".repeat(10_000)), "64 MiB"),
        (format!("sweep = {{ b = ['{}'], a = [{}] }}", "x".repeat(500_000), "1,".repeat(10_000)), "64 MiB"),
    ] {
        lab.write("campaign.toml", format!("bench = 'slew-90'\n{text}"));
        refuses(&lab, "campaign campaign.toml", words);
    }
    refuses(&lab, "campaign campaign.toml --shard 1/1001", "at most 1000");
}

#[test]
fn huge_and_endless_logs() {
    let lab = lab();
    inflate(&lab, "huge");
    lab.write("wide", format!("1,2,3\n{}\n", "1,".repeat(33 << 10)));
    for command in ["calibrate magnetometer", "calibrate gyro", "identify wheel", "estimate"] {
        refuses(&lab, &format!("{command} huge"), "limit of 64 GiB");
        refuses(&lab, &format!("{command} /dev/zero"), "limit of 64 KiB");
        refuses(&lab, &format!("{command} wide"), "wide:2: the line is longer than the limit of 64 KiB");
    }
}

#[test]
fn too_many_rows_for_the_inertia() {
    let lab = lab();
    lab.write("long.csv", repeated(1_000_001, |row| format!("{row},1,2\n")));
    let columns = "--time-column 1:ms --gyro-columns 2:deg/s --speed-columns 3:rpm";
    refuses(&lab, &format!("identify inertia long.csv --bench slew-90 {columns}"), "1000000");
}

#[test]
fn an_endless_answer_from_an_external_law() {
    let lab = lab();
    lab.copy_fixture("format-1", ".");
    lab.write("law.sh", r#"read setup; echo '{"ready": true}'; read question; exec tr '\0' 1 </dev/zero"#);
    let run = lab.with_overrides(&["run", "bench.toml", "--allow-external"], &[]).exits(3);
    run.event("longer than the limit of 16 KiB");
}

#[test]
fn huge_files_in_a_run_folder() {
    let lab = lab();
    for (name, commands, words) in [
        ("telemetry.csv", &["report", "export"][..], "line 24 is longer than the limit of 1 MiB"),
        ("events.csv", &["report", "export"], "longer than the limit of 1 MiB"),
        ("summary.json", &["report", "export"], "larger than the limit of"),
        ("bench.toml", &["replay"], "larger than the limit of 1 MiB"),
    ] {
        lab.copy_fixture("format-1/run", "run");
        inflate(&lab, &format!("run/{name}"));
        commands.iter().for_each(|command| refuses(&lab, &format!("{command} run"), words));
    }
    lab.copy_fixture("format-1/run", "run");
    inflate(&lab, "run/inputs.bin");
    let replay = lab.replay(&lab.path("run"), &[]).exits(1).json();
    assert!(replay["cause"].as_str().unwrap().contains("unreadable after 4.2 s"), "{replay}");
    fs::remove_file(lab.path("run/telemetry.csv")).unwrap();
    symlink("/dev/zero", lab.path("run/telemetry.csv")).unwrap();
    refuses(&lab, "report run", "line 1 is longer than the limit of 1 MiB");
}

#[test]
fn huge_files_in_a_campaigns_folder() {
    let lab = lab();
    lab.copy_fixture("format-1", ".");
    let fly = "campaign campaign.toml --jobs 1 --out out";
    lab.airbench(&fly.split(' ').collect::<Vec<_>>()).exits(0);
    for name in ["runs.csv", "over_time.csv", "summary.json"] {
        inflate(&lab, &format!("out/{name}"));
        lab.airbench(&["report", "out"]).exits(2).says(name).says("than the limit of");
    }
    refuses(&lab, fly, "holds other results");
    inflate(&lab, "zeros.journal");
    refuses(&lab, "campaign campaign.toml --merge zeros.journal", "is damaged");
}
