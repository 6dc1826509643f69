//! The loop closed through devices' own protocols, against the emulator's pseudo-terminals.

use std::thread;

use crate::support::process::{Process, Signal};
use crate::support::{self, Lab, RPM, assert_within};

const TURN: [&str; 3] = ["steps=[{point='20 deg'}]", "checks=[]", "duration=9 s"];

struct Bench<'a> {
    lab: Lab,
    name: &'a str,
    sets: Vec<&'a str>,
}

impl<'a> Bench<'a> {
    fn new(name: &'a str, overrides: &[&'a str]) -> Self {
        Self { lab: Lab::new(), name, sets: support::flags(overrides) }
    }

    fn start(&self, command: &str, flags: &[&str]) -> Process {
        self.lab.start(&[&[command, self.name], &self.sets[..], flags].concat(), command)
    }

    fn emulate(&self) -> Process {
        self.start("emulate", &["--ports", "ports"])
    }

    fn finish(&self, command: &str, flags: &[&str]) -> crate::support::Finished {
        self.lab.airbench(&[&[command, self.name, "--json"], &self.sets[..], flags].concat())
    }
}

/// The table has turned to its target as the host believes, and is left undriven.
#[track_caller]
fn assert_turned(emulator: &Process, wheel_column: &str, what: &str) {
    let now = emulator.telemetry().last("t_s");
    emulator.wait_for_row("t_s", |time| time > now + 0.4);
    let log = emulator.telemetry();
    let heading = *log.heading("true").last().unwrap();
    assert!((17.0..24.5).contains(&heading) && log.last(wheel_column) == 0.0, "{what}: {heading} deg");
}

#[test]
fn the_loop_closes_through_each_wheel_and_each_gyro() {
    let board = "drivers.wheel={port='p', odrive=false, devices=['wheel z', 'gyro'], text={rate='50 Hz', time={column=1, unit='ms'}, \
                 fields=[{device='wheel z', column=2, unit='rpm'}, {device='gyro', column=3, unit='deg/s'}], send=['W {wheel z}'], \
                 commands=[{device='wheel z', unit='mA', decimals=0}], stop='STOP'}}";
    let cases: [&[&str]; 4] = [
        &[],
        &[
            "drivers.wheel={odrive=false, vesc={pole_pairs=7}}",
            "drivers.gyro={dsp3000=false, kvh17xx={axes=['z']}}",
        ],
        &[
            "wheels.z.input=torque",
            "drivers.wheel={odrive=false, nsp={generation='new'}, scale=[-1]}",
            "drivers.gyro={dsp3000=false, vn100={axes=['z']}}",
        ],
        &[board, "drivers.gyro=false"],
    ];
    thread::scope(|scope| {
        for case in cases {
            scope.spawn(move || {
                let bench = Bench::new("bought-table", &[&TURN, case].concat());
                let emulator = bench.emulate();
                let run = bench
                    .finish("run", &["--ports", "ports", "--arm", "--out", "host"])
                    .exits(0)
                    .says("has no watchdog");
                assert_turned(&emulator, "wheel_z_current_a", &format!("{case:?}"));
                assert!(
                    emulator
                        .telemetry()
                        .column("coil_x_dipole_a_m2")
                        .iter()
                        .any(|dipole| dipole.abs() > 40.0)
                );
                assert!(
                    run.file("ports.csv").contains(",wheel,sent,")
                        && run.file("ports.csv").contains(",magnetometer,received,")
                );
                assert_eq!(bench.lab.replay(&run.folder, &[]).exits(0).json()["identical"], true);
            });
        }
    });
}

#[test]
fn four_wheels_share_a_bus_and_a_silent_one_delays_nobody() {
    let fault = "sim.faults=[{at='4 s', kind='silent', device='wheel b'}]";
    let bench = Bench::new("bought-three-axis", &[&TURN[..], &[fault]].concat());
    let emulator = bench.emulate();
    let run =
        bench.finish("run", &["--ports", "ports", "--arm", "--out", "host"]).exits(0).says("SWITCH IT OFF");
    run.event("dead_wheel: wheel b");
    let log = run.telemetry();
    let heard = log.during(&log.column("wheel_c_speed_rad_s"), 5.0, 9.0);
    assert!(heard.iter().filter(|speed| speed.is_nan()).count() < heard.len() / 4);
    assert!(emulator.telemetry().column("cage_z_current_a").iter().any(|current| current.abs() > 0.1));
}

#[test]
fn a_relay_closes_the_loop_over_each_radio_and_times_out_by_itself() {
    thread::scope(|scope| {
        for radio in ["link.radio=transparent", "link.radio=xbee-api-1", "link.radio=xbee-api-2"] {
            scope.spawn(move || {
                let bench = Bench::new(
                    "bought-table",
                    &[&TURN[..], &[radio, "sim.link={delay='100 ms', jitter='40 ms', loss=0.03}"]].concat(),
                );
                let emulator = bench.emulate();
                let relay = bench.start("relay", &["--ports", "ports", "--port", "ports/table.radio"]);
                bench
                    .finish("run", &["--port", "ports/host.radio", "--arm", "--out", "host"])
                    .exits(0)
                    .says("if the relay is killed");
                assert_turned(&emulator, "wheel_z_current_a", radio);

                let mut host = bench.start("run", &["--port", "ports/host.radio", "--arm"]);
                host.wait_for_row("t_s", |time| time > 1.5);
                host.end(Signal::KILL);
                relay.wait_for_event("commands expired");
                crate::support::process::wait_until("every drive is off", || {
                    ["wheel_z_current_a", "coil_x_dipole_a_m2"]
                        .map(|column| emulator.telemetry().last(column))
                        == [0.0; 2]
                });
            });
        }
    });
}

#[test]
fn a_relay_keeps_its_own_speed_limit() {
    let bench = Bench::new("bought-table", &["steps=[{wheel_current='2 A'}]", "checks=[]", "duration=5 s"]);
    let emulator = bench.emulate();
    let relay = bench.start(
        "relay",
        &["--ports", "ports", "--port", "ports/table.radio", "--set", "wheels.z.max_speed=1500 rpm"],
    );
    let _host = bench.start("run", &["--port", "ports/host.radio", "--arm"]);
    relay.wait_for_event("past its top speed");
    let now = emulator.telemetry().last("t_s");
    emulator.wait_for_row("t_s", |time| time > now + 1.0);
    assert_within(emulator.telemetry().last("true_wheel_z_rad_s") / RPM, 1400.0, 1750.0);
}

#[test]
fn a_watchdog_cuts_the_wheel_when_the_host_is_killed() {
    let bench = Bench::new("bought-table", &TURN);
    let emulator = bench.emulate();
    let mut host = bench.start("run", &["--ports", "ports", "--arm"]);
    emulator.wait_for_row("wheel_z_current_a", |current| current != 0.0);
    host.end(Signal::KILL);
    crate::support::process::wait_until("the wheel coasts", || {
        emulator.telemetry().last("wheel_z_current_a") == 0.0
    });
}

#[test]
fn a_real_wheel_turns_a_simulated_satellite() {
    let start =
        "sim.table={initial_attitude={angles='[0, 10, 0] deg', order='xyz'}, initial_rate='[0, 0, 0] rpm'}";
    let bench = Bench::new("desk-wheel", &[start, "checks=[]", "duration=8 s"]);
    let simulated = bench.finish("run", &["--out", "simulated"]).exits(0).telemetry();
    // Only the emulator's wheel has this friction, so it can reach the satellite only through the port.
    let emulator =
        bench.start("emulate", &["--ports", "ports", "--set", "sim.wheels.y.friction.coulomb=0.08 mN m"]);
    let mixed = bench.finish("run", &["--ports", "ports", "--arm", "--out", "mixed"]).exits(0).telemetry();
    let [ideal, real] = [&simulated, &mixed].map(|log| log.last("true_pointing_error_rad").to_degrees());
    assert!(real < 7.0 && real > ideal + 0.2, "{ideal} {real}");
    assert!(emulator.telemetry().column("wheel_x_torque_n_m").iter().all(|torque| *torque == 0.0));
}

#[test]
fn a_probe_names_each_device_and_what_is_wrong() {
    let bench = Bench::new("bought-table", &[]);
    let emulator = bench.start("emulate", &["--ports", "ports"]);
    let report = bench.finish("probe", &["--ports", "ports"]).exits(0).json();
    assert!(report["ports"][3]["identity"].as_str().unwrap().contains("BOP"), "{report:#}");
    assert!(report["ports"][0]["has_watchdog"] == true && report["ports"][3]["has_watchdog"] == false);
    assert!(emulator.telemetry().column("wheel_z_current_a").iter().all(|current| *current == 0.0));

    let wrong = bench.finish("probe", &["--ports", "ports", "--set", "wheels.z.torque_constant=0.04 N m/A"]);
    wrong.exits(2).says("does not fit the bench file");
    bench.finish("run", &["--ports", "ports", "--set", "drivers.gyro=false"]).exits(2).says("leave out gyro");
    bench.finish("check", &["--set", "drivers.gyro.devices=['giro']"]).exits(2).says("did you mean `gyro`");
    bench.finish("emulate", &["--ports", "ports"]).exits(2).says("another emulator is serving");
}
