//! Spherical tables and orbits, on the presets' own runs.

use super::*;
use crate::config::Motion;
use crate::console::channel::Channel;

fn run(name: &str, overrides: &[&str], seconds: u64) -> App {
    flown_on(name, overrides, seconds, Mode::Simulation)
}

#[test]
fn a_satellite_on_nadir_reads_zero_and_shows_its_eclipse() {
    let mut app = run("conasat", &[], 900);
    for axis in 0..3 {
        assert!(app.model.value(Channel::TargetAngle(axis)).unwrap().abs() < 1e-9);
        assert!(app.model.value(Channel::Angle(axis)).unwrap().abs() < 5.0);
    }
    press(&mut app, "---");
    insta::assert_snapshot!("satellite", screen(&app, 80, 24));
    insta::assert_snapshot!("satellite_large", screen(&app, 200, 50));
    press(&mut app, "7");
    insta::assert_snapshot!("orbit", screen(&app, 80, 24));
}

#[test]
fn an_eclipse_is_said_in_the_header_and_along_the_charts() {
    let mut app = run("conasat", &[], 1);
    let mut record = app.model.last.clone();
    for second in 2..60 {
        record.inputs.time = f64::from(second);
        record.outputs.scene.orbit.as_mut().unwrap().light = if second < 30 { 1.0 } else { 0.0 };
        app.model.add(&record);
    }
    let screen = screen(&app, 80, 24);
    for words in ["ECLIPSE", "─ sunlit ─", "▒ eclipse ▒"] {
        assert!(screen.contains(words), "no `{words}` on:\n{screen}");
    }
}

#[test]
fn a_spherical_table_shows_its_tilt_and_its_cage() {
    let mut app = run("three-axis-table", &[], 70);
    for (name, key) in [("table", "1"), ("table_actuators", "2"), ("table_orbit", "7"), ("strategies", "5M")]
    {
        press(&mut app, key);
        insta::assert_snapshot!(name, screen(&app, 80, 24));
    }
}

#[test]
fn a_wheel_without_a_torque_constant_is_charted_in_torque() {
    let wheel = r#"wheels.w={ axis = [1, 1, 1], input = "torque", inertia = "0.025 kg m^2", max_torque = "0.1 N m", max_speed = "6000 rpm" }"#;
    let mut app = run("momentum-wheels-a", &[wheel], 30);
    press(&mut app, "2www");
    insta::assert_snapshot!("torque", screen(&app, 80, 24));
}

#[test]
fn every_target_law_and_strategy_can_be_chosen() {
    let mut app = run("conasat", &[], 0);
    let mut action = |keys: &str| match press(&mut app, keys)[..] {
        [Request::Act(action)] => action,
        _ => panic!("`{keys}` asked for no action"),
    };
    assert_eq!(action("ttrack nadir\r").motion, Some(Motion::Nadir([1.0, 0.0, 0.0, 0.0])));
    assert_eq!(action("ttrack sun\r").motion, Some(Motion::Sun));
    assert!(matches!(action("tnadir [0, 0, 30] deg\r").motion, Some(Motion::Nadir([w, ..])) if w < 0.99));
    assert_eq!(action("lb-dot\r").law, Some(Law::BDot));
    for law in DesaturationLaw::ALL.iter() {
        assert_eq!(action(&format!("M{law}\r")).desaturation, Some(*law));
    }
}

#[test]
fn no_size_is_too_small() {
    for name in ["conasat", "three-axis-table"] {
        let mut app = run(name, &[], 2);
        for key in ["1", "2", "7"] {
            press(&mut app, key);
            for columns in [0, 1, 5, 13, 27, 48, 55, 56, 200] {
                (0..42).for_each(|rows| drop(drawn(&app, columns, rows, true)));
            }
        }
    }
}
