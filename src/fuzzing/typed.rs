//! What an operator types, and what scripts and external laws write.

use std::sync::LazyLock;

use super::{Flight, labelled, load};
use crate::config::units::{Quantity, Unit};
use crate::config::{BenchFile, typed};
use crate::console::View;
use crate::guest;
use crate::physics::{orbit::Tle, time::Epoch};
use crate::record::Mode;
use crate::remote::{FromMonitor, Wish, read_request};

static BENCHES: LazyLock<[BenchFile; 3]> =
    LazyLock::new(|| ["one-axis-table", "three-axis-table", "conasat"].map(|name| load(name, &[])));

/// The label's length chooses the bench.
fn bench_and_rest(bytes: &[u8]) -> (&'static BenchFile, &[u8]) {
    let (label, rest) = labelled(bytes);
    (&BENCHES[label.len() % BENCHES.len()], rest)
}

/// A terminal's bytes. A zero byte is a pause.
pub fn console(bytes: &[u8]) {
    let (file, bytes) = bench_and_rest(bytes);
    let mut flight = Flight::armed(file);
    #[cfg(unix)]
    {
        let mut keyboard = crate::console::Keyboard::default();
        for key in bytes.split(|byte| *byte == 0).chain([&[][..]]).flat_map(|read| keyboard.decode(read)) {
            if let Some(request) = flight.app.press(key) {
                flight.step(Some(request));
            }
        }
    }
    flight.step(None);
    View::new(flight.app, true).draw((80, 24));
}

/// Lines, each of them read as a quantity, a date, a motion, a law's answer and a socket's request.
pub fn messages(bytes: &[u8]) {
    let (file, bytes) = bench_and_rest(bytes);
    let text = String::from_utf8_lossy(bytes);
    let _ = Tle::parse(&text);
    let (mut flight, mut view) = (None, None);
    for line in text.lines() {
        let _ = (Quantity::parse(line), Unit::parse(line), Epoch::parse(line));
        let _ = (typed::motion(line, &file.bench.hardware), typed::length(line), typed::share(line));
        assert!(typed::time(line).ok().is_none_or(f64::is_finite));
        guest::hear(line, &file.bench);
        let Ok(wish) = read_request(line, &file.bench, Mode::Simulation, true) else { continue };
        let flight = flight.get_or_insert_with(|| Flight::armed(file));
        match wish {
            Wish::Request(request) => {
                let stored = serde_json::to_string(&request).unwrap();
                assert_eq!(serde_json::from_str(&stored).ok(), Some(*request), "a replay would differ");
                flight.step(Some(*request));
                flight.step(None);
            }
            Wish::Monitor(message) => {
                let app = || flight.app.for_monitor(crate::console::Seat::Controlling);
                let view = view.get_or_insert_with(|| View::new(app(), true));
                match message {
                    FromMonitor::Key(key) => _ = view.press(key),
                    FromMonitor::Draw(columns, rows) => _ = view.draw((columns % 256, rows % 64)),
                    FromMonitor::Attach { .. } => {}
                }
            }
            Wish::Watch(interval) => assert!(interval >= 0.0),
        }
    }
}
