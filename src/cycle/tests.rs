//! The supervisor's states, driven with made-up readings of a table at rest.

use nalgebra::{UnitQuaternion, Vector3};

use super::*;
use crate::config::{Guard, Law, Motion, preset};

struct Desk {
    cycle: Cycle,
    inputs: Inputs,
    outputs: Outputs,
    temperature: f64,
}

impl Desk {
    fn new(overrides: &[&str]) -> Self {
        let fixed = ["magnetometer=false", "coils=false", "sim.coils=false", "gyro.noise=0 deg/sqrt(h)"];
        let thermometer = ["thermometers.motor.max_temperature=350 K"];
        let file = preset("slew-90", &[&fixed[..], &thermometer, overrides].concat());
        Self {
            cycle: Cycle::new(&file.bench),
            inputs: Inputs::default(),
            outputs: Outputs::default(),
            temperature: 300.0,
        }
    }

    fn ask(&mut self, request: impl Into<Option<Request>>) -> State {
        self.inputs.request = request.into();
        for (reading, value) in self.inputs.readings.iter_mut().zip([100.0, 0.0, self.temperature]) {
            *reading = Some(Reading::new(self.inputs.time, &[value]));
        }
        self.cycle.step(&self.inputs, &mut self.outputs);
        self.inputs.time += 0.1;
        self.outputs.state
    }

    fn wait(&mut self, cycles: usize) -> State {
        (0..cycles).map(|_| self.ask(None)).last().unwrap()
    }

    fn is_driven(&self) -> bool {
        self.outputs.commands != ALL_OFF
    }

    fn target(&self) -> f64 {
        self.outputs.target.unwrap().attitude.angle().to_degrees().round()
    }

    fn has_refused(&self) -> bool {
        self.outputs.events.as_slice().iter().any(|event| matches!(event, Event::Refused(_)))
    }
}

#[test]
fn a_stop_latches_and_arming_again_only_holds() {
    let mut desk = Desk::new(&[]);
    assert_eq!((desk.wait(3), desk.is_driven()), (State::Disarmed, false));
    assert_eq!((desk.ask(Request::Arm), desk.is_driven(), desk.target()), (State::Running, true, 90.0));
    assert_eq!((desk.ask(Request::EmergencyStop), desk.is_driven()), (State::Stopped, false));
    for request in [Request::Arm, Request::Resume, Request::Disarm, Request::Hold, Request::SpinDown] {
        assert_eq!((desk.ask(request), desk.is_driven(), desk.has_refused()), (State::Stopped, false, true));
    }
    assert_eq!(
        (desk.ask(Request::Clear), desk.wait(3), desk.is_driven()),
        (State::Disarmed, State::Disarmed, false)
    );
    assert_eq!((desk.ask(Request::Arm), desk.target()), (State::Holding, 0.0));
    assert_eq!((desk.ask(Request::Resume), desk.target()), (State::Running, 90.0));
}

#[test]
fn a_hold_stops_the_clock_and_controls_even_without_a_law() {
    let mut desk = Desk::new(&[]);
    desk.ask(Request::Arm);
    desk.ask(Request::Act(Action { law: Some(Law::None), ..Action::default() }));
    assert!(!desk.is_driven());
    assert_eq!((desk.ask(Request::Hold), desk.is_driven()), (State::Holding, true));
    let clock = desk.outputs.experiment_time.unwrap();
    desk.ask(Request::Act(Action { motion: Some(Motion::Point([0.0, 0.0, 0.0, 1.0])), ..Action::default() }));
    assert_eq!((desk.wait(2), desk.target()), (State::Holding, 180.0));
    assert!((desk.outputs.experiment_time.unwrap() - clock).abs() < 1e-9);
}

#[test]
fn an_alarm_that_holds_bars_resuming_until_it_ends() {
    let mut desk = Desk::new(&["steps=[]", "safety.responses.temperature=hold"]);
    desk.ask(Request::Arm);
    desk.temperature = 360.0;
    assert_eq!(desk.wait(12), State::Holding);
    assert_eq!((desk.ask(Request::Resume), desk.has_refused()), (State::Holding, true));
    desk.temperature = 300.0;
    assert_eq!((desk.wait(5), desk.ask(Request::Resume)), (State::Holding, State::Running));
}

#[test]
fn arming_under_an_alarm_that_stops_drives_nothing() {
    let mut desk = Desk::new(&[]);
    desk.temperature = 360.0;
    assert_eq!(desk.wait(12), State::Disarmed);
    assert_eq!((desk.ask(Request::Arm), desk.is_driven()), (State::Stopped, false));
}

#[test]
fn an_emergency_stop_or_the_time_limit_cuts_a_spin_down_short() {
    for (request, cycles) in [(Some(Request::EmergencyStop), 1), (None, 4)] {
        let mut desk = Desk::new(&["safety.spin_down_time=0.5 s"]);
        desk.ask(Request::Arm);
        assert_eq!((desk.ask(Request::SpinDown), desk.is_driven()), (State::Stopped, true));
        assert_eq!((desk.ask(Request::Clear), desk.is_driven()), (State::Stopped, true));
        desk.ask(request);
        assert_eq!((desk.wait(cycles), desk.is_driven()), (State::Stopped, false));
    }
}

#[test]
fn the_tilt_guard_trips_past_its_limit_whatever_the_heading() {
    let bench = preset("slew-90", &["safety.max_tilt=20 deg"]).bench;
    for (pitch, is_tripped) in [(19.9_f64, false), (-20.1, true)] {
        let estimate = Estimate {
            attitude: UnitQuaternion::from_euler_angles(0.0, pitch.to_radians(), 3.0),
            rate: Vector3::zeros(),
            gyro_bias: Vector3::zeros(),
            sigma: None,
            basis: Default::default(),
            field: None,
            field_rate: None,
            field_bias: None,
            innovation: None,
        };
        let mut alarms = Alarms::new(&bench.settings.safety.responses);
        Guards::new(&bench).watch(0.0, 0.1, Some(&estimate), true, &mut alarms);
        assert_eq!(alarms.active().iter().any(|alarm| alarm.guard == Guard::Tilt), is_tripped);
    }
}

#[test]
fn a_cycle_allocates_nothing() {
    let fault = "sim.faults=[{at='20 s', kind='frozen', device='gyro'}]";
    let cases: [(_, &[_]); 5] = [
        ("conasat", &[]),
        ("one-axis-table", &["control.law=precision"]),
        ("three-axis-table", &[]),
        ("three-axis-table", &["estimator.fallback=avukf", fault]),
        ("itasat", &["estimator.shadows=['dkfuo', 'eaukf', 'daekf', 'magukf', 'triad-kf', 'eekf', 'qukf']"]),
    ];
    for (name, overrides) in cases {
        let file = preset(name, overrides);
        let (mut cycle, mut rig) = (Cycle::new(&file.bench), crate::sim::simulated_rig(&file));
        let mut injector = crate::sim::Injector::new(file.sim.faults.iter().copied());
        let (mut inputs, mut outputs) = (Inputs::default(), Outputs::default());
        for index in 0..1500 {
            inputs.time = f64::from(index) * file.bench.settings.period();
            inputs.request = [(0, Request::Arm), (1000, Request::Hold), (1200, Request::SpinDown)]
                .into_iter()
                .find_map(|(due, request)| (index == due).then_some(request));
            rig.sense(&mut inputs);
            let counted = allocation_counter::measure(|| cycle.step(&inputs, &mut outputs));
            assert_eq!(counted.count_total, 0, "{name} {overrides:?}, cycle {index}");
            assert!(index != 999 || outputs.state == State::Running);
            rig.actuate(inputs.time, &outputs.commands);
            injector
                .update(inputs.time, None, |_, _| {})
                .into_iter()
                .for_each(|it| rig.suffer(inputs.time, it));
        }
    }
    assert_eq!(allocation_counter::measure(|| drop(std::hint::black_box(Box::new(1)))).count_total, 1);
}
