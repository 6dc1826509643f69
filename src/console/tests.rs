//! Screens and keys, on simulated runs and without a terminal.

mod space;

use nalgebra::{UnitQuaternion, Vector3};
use proptest::prelude::*;
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Color;

use super::app::App;
use super::keyboard::Key;
use super::model::Model;
use super::screens;
use crate::config::{Action, DesaturationLaw, FaultKind, Guard, Law, Response, preset};
use crate::control::{Target, WheelTorque};
use crate::cycle::{Alarm, Cause, Cycle, Ending, Request, State, line};
use crate::estimate::Estimate;
use crate::record::{Mode, Record};
use crate::sim::simulated_rig;

/// The console so many seconds into `one-axis-table`.
fn flown(seconds: u64, mode: Mode) -> App {
    flown_on("one-axis-table", &[], seconds, mode)
}

fn flown_on(name: &str, overrides: &[&str], seconds: u64, mode: Mode) -> App {
    let file = preset(name, overrides);
    let (mut cycle, mut rig, mut record) = (Cycle::new(&file.bench), simulated_rig(&file), Record::default());
    let mut app = App::new(Model::new(&file.bench), mode);
    for index in 0..=seconds * 10 {
        (record.index, record.inputs.time) = (index, index as f64 / 10.0);
        record.inputs.request = (index == 0).then_some(Request::Arm);
        record.inputs.late = Some(if index == 555 { 4e-3 } else { 1e-4 });
        record.truth = rig.sense(&mut record.inputs);
        cycle.step(&record.inputs, &mut record.outputs);
        rig.actuate(record.inputs.time, &record.outputs.commands);
        app.model.add(&record);
    }
    app
}

/// A made-up motion about three axes, with `extra` wheels beside the preset's.
fn tumbling(extra: usize) -> App {
    let wheel = r#"{ axis = [0, 0, 1], inertia = "1e-3 kg m^2", torque_constant = "0.02 N m/A", max_current = "1 A", max_speed = "4000 rpm" }"#;
    let mut overrides: Vec<String> = (1..=extra).map(|n| format!("wheels.w{n}={wheel}")).collect();
    overrides.push("link.baud=1000000".into());
    let bench = preset("one-axis-table", &overrides.iter().map(String::as_str).collect::<Vec<_>>()).bench;
    let mut app = App::new(Model::with_axes(&bench, &[0, 1, 2]), Mode::Simulation);
    let mut record = Record::default();
    record.outputs.state = State::Running;
    record.outputs.target = Some(Target::at_rest(UnitQuaternion::from_euler_angles(0.0, 0.0, 0.6)));
    for time in (0..=600).map(|cycle| f64::from(cycle) / 10.0) {
        let (sin, cos) = (time / 8.0).sin_cos();
        record.inputs.time = time;
        record.outputs.estimate = Some(Estimate {
            field_rate: None,
            field_bias: None,
            basis: Default::default(),
            attitude: UnitQuaternion::from_euler_angles(0.2 * sin, 0.3 * cos, 0.0),
            rate: Vector3::new(0.2 * cos, -0.3 * sin, 0.0) / 8.0,
            gyro_bias: Vector3::zeros(),
            sigma: None,
            field: None,
            innovation: None,
        });
        for wheel in 0..=extra {
            record.outputs.wheel_speeds[wheel] = Some(400.0 * (time / 40.0 + wheel as f64).sin());
            record.outputs.wheel_torques[wheel] = Some(WheelTorque { law: 0.005 * cos, friction: 0.002 });
            record.outputs.commands[wheel] = Some(0.2 * cos + 0.08);
            record.outputs.motor_torques[wheel] = Some(0.005 * cos + 0.002);
        }
        app.model.add(&record);
    }
    app
}

fn drawn(app: &App, columns: u16, rows: u16, has_colour: bool) -> Buffer {
    let mut buffer = Buffer::empty(Rect::new(0, 0, columns, rows));
    screens::draw(app, &mut buffer, has_colour);
    buffer
}

fn screen(app: &App, columns: u16, rows: u16) -> String {
    let buffer = drawn(app, columns, rows, true);
    let rows = buffer.content.chunks(columns.into());
    let text = rows.map(|row| row.iter().map(|cell| cell.symbol()).collect::<String>());
    text.map(|row| row.trim_end().to_owned()).collect::<Vec<_>>().join("\n")
}

fn press(app: &mut App, keys: &str) -> Vec<Request> {
    let key = |letter| match letter {
        '\r' => Key::Enter,
        '\t' => Key::Tab,
        '\x08' => Key::Backspace,
        '\x15' => Key::Control('u'),
        '\x18' => Key::Control('x'),
        '\x1b' => Key::Stop,
        _ => Key::Char(letter),
    };
    keys.chars().filter_map(|letter| app.press(key(letter))).collect()
}

#[test]
fn every_tab_at_80_by_24() {
    let mut app = flown(90, Mode::Simulation);
    for &tab in app.tabs() {
        app.tab = tab;
        insta::assert_snapshot!(format!("{tab:?}").to_lowercase(), screen(&app, 80, 24));
    }
}

#[test]
fn overview_at_200_by_50() {
    insta::assert_snapshot!(screen(&flown(90, Mode::Simulation), 200, 50));
}

#[test]
fn three_axes_and_many_wheels() {
    insta::assert_snapshot!("three_axes", screen(&tumbling(2), 120, 36));
    let mut app = tumbling(11);
    press(&mut app, "2wwwww");
    insta::assert_snapshot!("twelve_wheels", screen(&app, 80, 24));
}

#[test]
fn help_and_prompts() {
    for (name, keys) in [("help", "?"), ("gains", "5g"), ("faults", "5igyro"), ("refusal", "5t30\r")] {
        let mut app = flown(1, Mode::Simulation);
        assert_eq!(press(&mut app, keys), []);
        insta::assert_snapshot!(name, screen(&app, 80, 24));
    }
}

#[test]
fn a_stop_and_its_cause_show_on_every_screen() {
    let mut app = flown(1, Mode::Hardware);
    let alarm = |guard, response| Alarm { guard, device: Some(0), response };
    let outputs = &mut app.model.last.outputs;
    outputs.alarms.push(alarm(Guard::WheelSpeed, Response::Stop));
    outputs.alarms.extend([Guard::Stale, Guard::Frozen].map(|guard| alarm(guard, Response::RideThrough)));
    (outputs.state, outputs.cause) = (State::Stopped, Some(Cause::Alarm(outputs.alarms[0])));
    for keys in ["1", "2", "3", "4", "5", "6", "?", "t", "\x18a"] {
        press(&mut app, keys);
        let screen = screen(&app, 80, 24);
        for words in ["STOPPED", "stopped: wheel z is past its top speed", " more", "Esc EMERGENCY STOP"] {
            assert!(screen.contains(words), "no `{words}` on:\n{screen}");
        }
    }
    assert!(screen(&app, 40, 24).contains("! stopped: wheel z is past its…  +2 more"));
    assert!(screen(&app, 20, 2).contains("STOPPED") && screen(&app, 20, 2).contains("Esc STOP"));
}

#[test]
fn a_silent_cycle_is_not_shown_as_a_healthy_one() {
    let mut app = flown(1, Mode::Hardware);
    app.silence = 3.0;
    assert!(screen(&app, 80, 24).contains("no cycle for 3 s"));
}

#[test]
fn without_colour_the_same_is_said() {
    let app = flown(10, Mode::Simulation);
    let (coloured, plain) = (drawn(&app, 80, 24, true), drawn(&app, 80, 24, false));
    assert!(coloured.content.iter().any(|cell| cell.fg != Color::Reset));
    for (coloured, plain) in coloured.content.iter().zip(&plain.content) {
        assert_eq!((plain.symbol(), plain.fg, plain.bg), (coloured.symbol(), Color::Reset, Color::Reset));
    }
}

#[test]
fn hardware_is_armed_only_by_a_typed_yes() {
    let mut app = flown(0, Mode::Hardware);
    assert_eq!(press(&mut app, "aaa\rana\x1by"), []);
    assert_eq!([Key::Pasted('a'), Key::Pasted('y')].map(|key| app.press(key)), [None, None]);
    assert_eq!(press(&mut app, "ay"), [Request::Arm]);
    assert_eq!(press(&mut app, "ie<>"), []);
    app.model.last.outputs.state = State::Stopped;
    assert_eq!(press(&mut app, "ac"), [Request::Clear]);
}

#[test]
fn quitting_asks_first_only_while_hardware_is_driven() {
    let quit = [Request::End(Ending::Quit)];
    let mut app = flown(5, Mode::Hardware);
    assert_eq!(press(&mut app, "qn"), []);
    assert_eq!(press(&mut app, "qy"), quit);
    app.model.last.outputs.state = State::Stopped;
    assert_eq!(press(&mut app, "q"), quit);
}

#[test]
fn keys_ask_for_what_they_say() {
    use Request::*;
    let mut app = flown(1, Mode::Simulation);
    let nothing = Action::default();
    assert_eq!(press(&mut app, "adhrsce"), [Arm, Disarm, Hold, Resume, SpinDown, Clear, EndFaults]);
    assert_eq!(press(&mut app, ">><"), [Speed(2.0), Speed(5.0), Speed(2.0)]);
    assert_eq!(press(&mut app, "f"), [Act(Action { friction_compensation: Some(false), ..nothing })]);
    assert_eq!(press(&mut app, "m"), [Act(Action { desaturation: Some(DesaturationLaw::None), ..nothing })]);
    assert_eq!(press(&mut app, "l\t\r"), [Act(Action { law: Some(Law::Pd), ..nothing })]);
    assert_eq!(press(&mut app, "nquiet é\x08lab\r"), [Note(line("quiet lab"))]);
    assert_eq!(press(&mut app, "t30 deg\x18g\r"), []);
    assert!(matches!(press(&mut app, "idead\r")[..], [Inject(fault)] if fault.kind == FaultKind::Dead));
    let [Act(Action { pid: Some(pid), .. })] = press(&mut app, "g\t\t\x083\r")[..] else {
        panic!("no gains")
    };
    assert_eq!((pid.kp, pid.ki), (None, None));
    assert!((pid.kd.unwrap().per_axis[2].to_radians() - 0.3).abs() < 1e-12);
}

#[test]
fn the_gains_shown_and_offered_are_those_of_the_law() {
    let mut app =
        flown_on("slew-90", &["control={law='precision', bandwidth='0.5 rad/s'}"], 1, Mode::Simulation);
    let changed = Action { bandwidth: Some(0.25), ..Action::default() };
    assert_eq!(press(&mut app, "g\x150.25 rad/s\r5"), [Request::Act(changed)]);
    assert!(screen(&app, 80, 24).contains("bandwidth 0.5 rad/s"));
    let mut app = flown_on("three-axis-table", &[], 1, Mode::Simulation);
    press(&mut app, "5");
    assert!(screen(&app, 80, 24).contains("s/rad"));
}

#[test]
fn paused_charts_stand_still_while_the_state_stays_live() {
    let mut app = flown(30, Mode::Simulation);
    press(&mut app, "2p");
    let charts = |app: &App| -> Vec<String> {
        screen(app, 80, 24).lines().skip(3).take(19).map(|row| row.chars().skip(29).collect()).collect()
    };
    let (before, mut later) = (charts(&app), app.model.last.clone());
    (later.inputs.time, later.outputs.state) = (45.0, State::Stopped);
    app.model.add(&later);
    assert_eq!(charts(&app), before);
    assert!(screen(&app, 80, 24).contains("STOPPED"));
    press(&mut app, "p");
    assert_ne!(charts(&app), before);
}

#[test]
fn a_note_is_bounded_and_cannot_command_the_terminal() {
    let mut app = flown(0, Mode::Simulation);
    let [Request::Note(note)] = press(&mut app, &format!("n{}\r", "語".repeat(500)))[..] else {
        panic!("no note")
    };
    assert_eq!(note.as_str(), "語".repeat(80));
    let mut record = app.model.last.clone();
    record.outputs.events.clear();
    record.inputs.request = Some(Request::Note(line("a\x1b[2Jb")));
    (0..5000).for_each(|_| app.model.add(&record));
    assert_eq!(app.model.entries.len(), 1000);
    assert!(screen(&app, 80, 24).contains("a [2Jb"));
}

fn any_key() -> impl Strategy<Value = Key> {
    use Key::*;
    let special =
        vec![Stop, Enter, Tab, Backspace, Delete, Up, Down, Left, Right, Home, End, PageUp, Control('u')];
    let bound: Vec<char> = "123456+-wtglni?p<>,. 語".chars().collect();
    prop_oneof![
        prop::sample::select(special),
        prop::sample::select(bound).prop_map(Char),
        any::<char>().prop_map(Char)
    ]
}

proptest! {
    #![proptest_config(crate::testing::seeded(150))]

    #[test]
    fn any_keys_at_any_size_leave_printable_text(
        steps in prop::collection::vec((any_key(), 0..130_u16, 0..45_u16), 40),
        mode in prop::sample::select(vec![Mode::Simulation, Mode::Hardware, Mode::Replay]),
        has_three_axes: bool,
        wild in prop::sample::select(vec![0.0, 1e30, -1e300, f64::NAN, f64::INFINITY]),
    ) {
        let mut app = if has_three_axes { App { mode, ..tumbling(11) } } else { flown(3, mode) };
        let mut record = app.model.last.clone();
        record.outputs.wheel_speeds.fill(Some(wild));
        record.outputs.commands.fill(Some(wild));
        record.outputs.target = Some(Target::at_rest(UnitQuaternion::from_euler_angles(0.0, 0.0, wild)));
        app.model.add(&record);
        for (key, columns, rows) in steps {
            app.press(key);
            let buffer = drawn(&app, columns, rows, true);
            prop_assert!(buffer.content.iter().all(|cell| !cell.symbol().contains(char::is_control)));
        }
    }
}
