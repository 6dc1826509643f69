//! The files in `bench-configs/`, built into the binary.

macro_rules! presets {
    ($($name:literal),*) => {
        &[$(($name, include_str!(concat!("../../bench-configs/", $name, ".toml")))),*]
    };
}

pub fn preset_names() -> impl Iterator<Item = &'static str> + Clone {
    PRESETS.iter().map(|(name, _)| *name)
}

pub const PRESETS: &[(&str, &str)] = presets![
    "one-axis-table",
    "slew-90",
    "zero-crossing",
    "coast-down",
    "identify-wheel",
    "three-axis-table",
    "magnetometer-turn",
    "magnetometer-tilts",
    "gyro-still",
    "inertia-one-axis",
    "inertia-three-axis",
    "free-swing",
    "conasat",
    "itasat",
    "momentum-wheels-a",
    "momentum-wheels-b",
    "bought-table",
    "bought-three-axis",
    "desk-wheel"
];
