use super::*;
use crate::testing::reference_rows;

struct Motors([f64; 3]);

impl Loads for Motors {
    fn body_torque(&self, _: &Matrix3<f64>, _: &Vector3<f64>) -> Vector3<f64> {
        Vector3::zeros()
    }

    fn motor_torque(&self, rotor: usize, _: f64) -> f64 {
        self.0[rotor]
    }
}

const CARRARA: Friction =
    Friction { viscous: 5.16e-6, coulomb: 0.8795e-3, breakaway: 0.954e-3, stribeck_speed: 0.0, drag: 0.0 };

fn per_rotor(speeds: &[f64]) -> PerRotor {
    std::array::from_fn(|i| speeds.get(i).copied().unwrap_or(0.0))
}

fn three_rotors(inertia: f64, friction: Friction) -> Vec<Rotor> {
    (0..3).map(|axis| Rotor { axis: Vector3::ith(axis, 1.0), inertia, friction }).collect()
}

fn one_axis_table(speed: f64) -> Gyrostat {
    let rotor = Rotor { axis: Vector3::z(), inertia: 1.5e-3, friction: CARRARA };
    let mut table = Gyrostat::new(Matrix3::identity() * 0.47, Vector3::z(), vec![rotor]);
    table.set_motion(UnitQuaternion::identity(), Vector3::zeros(), per_rotor(&[speed]));
    table
}

#[test]
#[ignore = "needs the reference data"]
fn matches_basilisk() {
    let rows = reference_rows("reference/gyrostat_basilisk.csv");
    let numbers = |row: &Vec<String>| row.iter().map(|cell| cell.parse().unwrap()).collect::<Vec<f64>>();
    let inertia = Matrix3::new(2322.0, -3.5, 15.0, -3.5, 1088.0, -4.0, 15.0, -4.0, 2047.0);
    let mut body = Gyrostat::new(inertia, Vector3::repeat(1.0), three_rotors(0.1, Friction::default()));
    let first = numbers(&rows[0]);
    body.set_motion(
        rotation::from_array(first[1..5].try_into().unwrap()),
        Vector3::from_row_slice(&first[5..8]),
        per_rotor(&first[8..]),
    );
    let torques = [[0.2, 0.0, 0.0], [0.0, 0.15, -0.1], [-0.2, 0.1, 0.05], [0.0; 3], [0.05, -0.2, 0.2]];
    assert_eq!(rows.len(), 201);
    let mut worst: f64 = 0.0;
    for (second, row) in rows[1..].iter().map(numbers).enumerate() {
        (0..50).for_each(|_| body.step(0.02, &Motors(torques[second / 40])));
        let expected = rotation::from_array(row[1..5].try_into().unwrap());
        let (ours, theirs) = (body.attitude().coords, expected.coords);
        worst = worst.max((ours - theirs).amax().min((ours + theirs).amax()));
        assert!((body.rate() - Vector3::from_row_slice(&row[5..8])).amax() < 1e-10);
        assert!((0..3).all(|i| (body.speeds()[i] - row[8 + i]).abs() < 1e-8));
    }
    println!("largest quaternion difference {worst:e}");
    assert!(worst < 1e-8);
}

#[test]
fn momentum_is_conserved_through_friction_and_sticking() {
    let inertia = Matrix3::new(0.5, 0.02, -0.01, 0.02, 0.4, 0.03, -0.01, 0.03, 0.6);
    let mut body = Gyrostat::new(inertia, Vector3::repeat(1.0), three_rotors(1.5e-3, CARRARA));
    body.set_motion(UnitQuaternion::identity(), Vector3::new(0.1, -0.2, 0.05), per_rotor(&[5.0, -8.0, 0.0]));
    // Rebuilt from rate and speeds, not read from the state.
    let momentum = |body: &Gyrostat| {
        body.attitude() * (inertia * body.rate() + Vector3::from_row_slice(&body.speeds()[..3]) * 1.5e-3)
    };
    let (start, mut stuck_steps) = (momentum(&body), 0);
    for step in 0..20_000 {
        let drive = 2e-3 * (f64::from(step) * 1e-3).sin();
        body.step(0.02, &Motors([drive, -0.7 * drive, 0.6 * drive]));
        stuck_steps += usize::from(body.speeds()[2] == 0.0);
        assert!((momentum(&body) - start).norm() < 1e-9 * start.norm());
    }
    assert!((1000..19_000).contains(&stuck_steps), "{stuck_steps}");
}

#[test]
fn coasting_wheel_stops_when_the_closed_form_says_whatever_the_step() {
    // On a free table the wheel slows against the reduced inertia of the pair.
    let (start, reduced): (f64, f64) = (366.0, 1.5e-3 * (1.0 - 1.5e-3 / 0.47));
    let stop_time = (1.0 + CARRARA.viscous * start / CARRARA.coulomb).ln() * reduced / CARRARA.viscous;
    for step in [0.01, 0.25, 1.0] {
        let mut table = one_axis_table(start);
        for count in 1..(400.0 / step) as u32 {
            table.step(step, &Motors([0.0; 3]));
            assert_eq!(table.speeds()[0] == 0.0, f64::from(count) * step > stop_time);
        }
        assert!((table.rate().z - start * 1.5e-3 / 0.47).abs() < 1e-9);
    }
}

#[test]
fn wheel_stays_at_rest_below_breakaway_torque() {
    for (torque, moves) in [(0.95e-3, false), (-0.95e-3, false), (0.96e-3, true), (-0.96e-3, true)] {
        let mut table = one_axis_table(0.0);
        (0..100).for_each(|_| table.step(0.1, &Motors([torque; 3])));
        assert_eq!(table.speeds()[0] * torque > 0.0, moves);
        assert_eq!(table.rate().z * torque < 0.0, moves, "the body turns against the wheel");
    }
}
