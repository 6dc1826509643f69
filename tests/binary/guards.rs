//! Each row of the table in `docs/safety.md`: a fault, how soon it is caught, and what is done.

use std::thread;

use crate::support::telemetry::peak;
use crate::support::{Finished, Lab, RPM, assert_within};

/// The table has just begun a 75° turn, so every sensor moves and the wheel works hard.
const STRIKE: f64 = 60.2;
const HOUSEKEEPING: [&str; 2] =
    ["battery={voltage='12 V', min_voltage='10.5 V'}", "thermometers.motor={max_temperature='70 degC'}"];

fn suffer_at(time: f64, fault: &str, overrides: &[&str]) -> Finished {
    let schedule = format!("sim.faults=[{{at='{time} s', {fault}}}]");
    let duration = format!("duration={} s", time + 30.0);
    Lab::new().run("one-axis-table", &[&[&*schedule, &duration], &HOUSEKEEPING[..], overrides].concat())
}

fn suffer(fault: &str, overrides: &[&str]) -> Finished {
    suffer_at(STRIKE, fault, overrides)
}

impl Finished {
    /// The guard trips with this response within `limit` seconds of the strike, and not before it.
    #[track_caller]
    fn trips(self, guard: &str, response: &str, limit: f64) -> Self {
        let (time, message) = self.event(&format!("{guard}: "));
        assert!(message.ends_with(&format!("({response})")), "{message}");
        println!("{guard}: {:.1} s", time - STRIKE);
        assert_within(time - STRIKE, 0.0, limit + 1e-6);
        self
    }

    #[track_caller]
    fn stops(self, guard: &str, limit: f64) -> Self {
        let run = self.trips(guard, "stop", limit).exits(3);
        assert_eq!(run.event("-> stopped").0, run.event(&format!("{guard}: ")).0, "{}", run.stderr);
        let log = run.telemetry();
        assert_eq!(["wheel_z_current_a", "coil_x_dipole_a_m2"].map(|column| log.last(column)), [0.0; 2]);
        run
    }

    #[track_caller]
    fn rides_through(self, guard: &str, limit: f64) -> Self {
        let run = self.trips(guard, "ride-through", limit).exits(0);
        let (log, untroubled) =
            (run.telemetry(), suffer_at(STRIKE, "kind='push', torque='0 N m'", &[]).telemetry());
        assert_within(
            log.last("true_pointing_error_rad") - untroubled.last("true_pointing_error_rad"),
            -0.02,
            0.02,
        );
        run
    }
}

#[test]
fn a_wheel_is_braked_before_its_top_speed() {
    let run = suffer("kind='push', torque='20 mN m'", &["safety.max_rate=360 deg/s"]).exits(0);
    let fastest = peak(&run.telemetry().column("true_wheel_z_rad_s"), 0.0) / RPM;
    assert_within(fastest, 0.9 * 4138.0, 0.95 * 4138.0);
    run.trips("wheel_saturated", "warn", 30.0);
}

#[test]
fn a_wheel_past_its_top_speed_stops_the_run() {
    let run = suffer(
        "kind='runaway', device='wheel z', level=1",
        &["safety.responses={dead_wheel='warn', reversed='warn', table_rate='warn'}"],
    );
    let log = run.telemetry();
    let passed = log.times_when(&log.column("true_wheel_z_rad_s"), |speed| speed > 4138.0 * RPM)[0];
    run.stops("wheel_speed", passed - STRIKE + 0.1);
}

#[test]
fn too_much_current_stops_the_run() {
    suffer("kind='runaway', device='wheel z'", &[]).stops("current", 0.4);
}

#[test]
fn a_table_that_turns_too_fast_is_stopped() {
    let run = suffer("kind='push', torque='400 mN m'", &[]);
    let log = run.telemetry();
    let passed = log.times_when(&log.column("true_wz_rad_s"), |rate| rate.to_degrees() > 60.0)[0];
    run.stops("table_rate", passed - STRIKE + 0.2);
}

#[test]
fn a_table_on_a_cable_is_held_short_of_its_limit() {
    for rate in ["5", "-25"] {
        let steps = format!("steps=[{{slew='{rate} deg/s'}}]");
        let run =
            Lab::new().run("one-axis-table", &[&steps, "safety.max_turn=400 deg", "duration=120 s"]).exits(3);
        assert!(run.event("running -> holding").1.contains("cable"));
        let mut turn = 0.0;
        let turns: Vec<f64> = run
            .telemetry()
            .column("true_wz_rad_s")
            .iter()
            .map(|rate| {
                turn += rate.to_degrees() / 10.0;
                turn
            })
            .collect();
        assert_within(peak(&turns, 0.0), 250.0, 400.0);
        assert!(run.telemetry().last("true_wz_rad_s").abs() < 1e-3);
    }
}

#[test]
fn a_coil_is_rested_to_keep_its_duty() {
    let run = Lab::new()
        .run("one-axis-table", &["coils.x.max_duty=0.25", "coils.x.thermal_time=10 s", "duration=120 s"])
        .exits(0);
    let log = run.telemetry();
    let heat: Vec<f64> =
        log.column("coil_x_dipole_a_m2").iter().map(|dipole| (dipole / 50.0).powi(2)).collect();
    assert_within(crate::support::telemetry::mean(&log.during(&heat, 30.0, 120.0)), 0.2, 0.26);
    assert!(run.event("coil_duty: coil x").1.contains("ride-through"));
}

#[test]
fn a_low_battery_spins_the_wheel_down_without_spinning_the_table_up() {
    let run = suffer("kind='low-battery'", &[]).trips("battery", "spin-down", 1.1).exits(3);
    let (log, end) = (run.telemetry(), run.event("spun down").0);
    assert!(log.last("true_wheel_z_rad_s").abs() < 45.0 * RPM);
    assert_within(peak(&log.during(&log.column("true_wz_rad_s"), 70.0, end), 0.0).to_degrees(), 0.0, 10.5);
}

#[test]
fn overheating_stops_the_run() {
    suffer("kind='overheat'", &[]).stops("temperature", 1.1);
}

#[test]
fn a_bad_sensor_is_ridden_through_and_then_stops_the_run_if_the_loop_needs_it() {
    for (kind, guard, limit) in [
        ("silent", "stale", 0.4),
        ("frozen", "frozen", 0.7),
        ("non-finite", "non_finite", 0.1),
        ("out-of-range", "out_of_range", 0.1),
    ] {
        for device in ["gyro", "wheel z", "magnetometer"] {
            println!("{kind} {device}");
            // The wire cannot carry a gyro's NaN.
            let link: &[&str] =
                if (kind, device) == ("non-finite", "gyro") { &["sim.link=false"] } else { &[] };
            let fault = format!("kind='{kind}', device='{device}'");
            suffer(&format!("{fault}, duration='0.8 s'"), link).rides_through(guard, limit);
            match device {
                "magnetometer" => {
                    let log = suffer(&fault, link).rides_through(guard, limit).telemetry();
                    assert_eq!(
                        peak(&log.during(&log.column("coil_x_dipole_a_m2"), STRIKE + 1.0, 99.0), 0.0),
                        0.0
                    );
                }
                _ => drop(suffer(&fault, link).stops("blind", 1.7)),
            }
        }
    }
}

#[test]
fn a_diverged_filter_holds_the_table() {
    let run = suffer("kind='gyro-bias'", &[]).trips("diverged", "hold", 8.1).exits(3);
    assert!(run.event("running -> holding").1.contains("diverged"));
}

#[test]
fn a_reversed_wheel_or_gyro_is_stopped_within_three_seconds() {
    for device in ["wheel z", "gyro"] {
        suffer(&format!("kind='reversed', device='{device}'"), &[]).stops("reversed", 3.0);
    }
    let miswirings = [
        "sim.faults=[{kind='reversed', device='wheel z'}]",
        "sim.faults=[{kind='reversed', device='gyro'}]",
        "sim.wheels.z.axis=[0, 0, -1]",
        "sim.gyro.axes=[[0, 0, -1]]",
    ];
    for bench in ["one-axis-table", "slew-90", "zero-crossing"] {
        for wiring in miswirings {
            let run = Lab::new().run(bench, &[wiring]).exits(3);
            let (time, message) = run.event("-> stopped");
            println!("{bench} {wiring}: {time} s");
            assert!(time <= 3.0 && message.contains("reversed"), "{bench}, {wiring}: {time} s, {message}");
        }
    }
}

#[test]
fn a_push_or_a_wrong_model_is_not_taken_for_miswiring() {
    for torque in ["2", "-10", "27", "-45"] {
        for time in [STRIKE, 62.0, 140.0] {
            let run = suffer_at(time, &format!("kind='push', torque='{torque} mN m', duration='3 s'"), &[])
                .exits(0);
            assert_eq!(run.json()["alarms"], serde_json::json!({}));
        }
    }
    for truth in [
        "sim.table.inertia=0.9 kg m^2",
        "sim.table.inertia=0.25 kg m^2",
        "sim.wheels.z.friction.coulomb=3 mN m",
    ] {
        assert_eq!(
            Lab::new().run("one-axis-table", &[truth, "checks=[]"]).exits(0).json()["alarms"],
            serde_json::json!({})
        );
    }
}

#[test]
fn a_dead_wheel_stops_the_run() {
    suffer("kind='dead'", &[]).stops("dead_wheel", 2.0);
    suffer_at(40.0, "kind='dead'", &["steps=[]"]).exits(3).event("-> stopped: wheel z does not follow");
}

#[test]
fn a_missed_cycle_warns_and_a_long_stall_stops() {
    suffer("kind='stall', duration='0.5 s'", &[]).trips("overrun", "warn", 0.6).exits(0);
    suffer("kind='stall', duration='2 s'", &[]).stops("link_lost", 2.1);
}

#[test]
fn a_silent_link_is_ridden_through_until_it_is_lost() {
    suffer("kind='link-down', duration='0.6 s'", &[]).rides_through("link_silent", 0.4);
    for (kind, limit) in [("link-down", 1.0), ("unplug", 1.0), ("commands-lost", 1.1), ("restart", 0.1)] {
        suffer(&format!("kind='{kind}'"), &[]).stops("link_lost", limit);
    }
}

#[test]
fn responses_can_be_changed() {
    suffer("kind='overheat'", &["safety.responses.temperature=warn"])
        .trips("temperature", "warn", 1.1)
        .exits(0);
    suffer("kind='silent', device='magnetometer'", &["safety.responses.stale=stop"]).stops("stale", 0.4);
}

#[test]
fn an_experiment_can_finish_with_a_spin_down() {
    let run = Lab::new().run("slew-90", &["safety.finish=spin-down"]).exits(0);
    assert_eq!(run.event("running -> stopped").0, 300.0);
    assert!(run.telemetry().last("true_wheel_z_rad_s").abs() < 45.0 * RPM);
    assert_eq!(run.json()["checks"][2]["status"], "passed");
}

#[test]
fn slew_90_ends_on_target_over_a_bad_radio() {
    let link = "sim.link={delay='100 ms', jitter='50 ms', loss=0.2, corruption=0.01}";
    for seed in 1..=20 {
        let run = Lab::new().run("slew-90", &[link, "checks=[]", &format!("seed={seed}")]).exits(0);
        let (log, summary) = (run.telemetry(), run.json());

        assert_within(*log.heading("true").last().unwrap(), 89.8, 90.2);
        assert!(
            summary["link"]["lost_frames"].as_u64() > Some(500)
                && summary["link"]["corrupted_frames"].as_u64() > Some(10)
        );
        // A damaged frame that got through would show as a reading far from the truth, or as an alarm.
        let speeds = log.column("wheel_z_speed_rad_s").into_iter().zip(log.column("true_wheel_z_rad_s"));
        assert!(speeds.filter(|(read, _)| !read.is_nan()).all(|(read, truth)| (read - truth).abs() < 8.0));
        assert!(
            summary["alarms"].as_object().unwrap().keys().all(|guard| guard == "link_silent"),
            "{summary}"
        );
    }
}

#[test]
fn no_guard_trips_in_any_preset_over_a_hundred_seeds() {
    // Whole runs of several orbits take minutes, so they must be asked for.
    let longest = if std::env::var_os("AIRBENCH_THOROUGH").is_some() { f64::MAX } else { 600.0 };
    let presets = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/bench-configs")).unwrap();
    let presets = presets.map(|entry| entry.unwrap().path()).filter(|path| path.is_file());

    thread::scope(|scope| {
        for path in presets {
            scope.spawn(move || {
                let preset = path.file_stem().unwrap().to_str().unwrap();
                let duration =
                    Lab::new().airbench(&["check", preset, "--json"]).json()["duration_s"].as_f64().unwrap();
                let duration = format!("duration={} s", duration.min(longest));
                for seed in 1..=100 {
                    let run = Lab::new()
                        .run(preset, &[&format!("seed={seed}"), &duration, "log.rate=0.01 Hz", "checks=[]"])
                        .exits(0);
                    assert_eq!(run.json()["alarms"], serde_json::json!({}), "{preset}, seed {seed}");
                }
            });
        }
    });
}
