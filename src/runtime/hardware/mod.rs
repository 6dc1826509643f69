//! Real devices as the run loop's bench: behind the native link, on their own ports, or among simulated ones.

mod bus;
mod gyro_parts;
mod link;
mod survey;

use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use self::bus::Bus;
use self::gyro_parts::GyroParts;
use self::link::NativeLink;
pub use self::survey::{Finding, Survey};
use super::notices::Notices;
use super::{Rig, shutdown};
use crate::config::BenchFile;
use crate::cycle::{ALL_OFF, Commands, Inputs, Line, NO_READINGS};
use crate::devices::wiring::Wire;
use crate::record::Tap;
use crate::sim::{SimulatedTable, Truth};

/// Long enough for a board that resets on opening, or for radios to lock.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// Cycles run this share of a period after telemetry is due, so that jitter seldom makes it miss one.
const PHASE_MARGIN: f64 = 0.15;

pub enum ConnectError {
    /// A port or a device is not what the user said.
    Mistaken(String),
    Silent(String),
    Interrupted,
}

/// The simulated part of a mixed run.
struct Rest {
    table: SimulatedTable,
    is_real: Vec<bool>,
    wheels: usize,
    /// What the real coils report that they are doing.
    applied: Commands,
}

pub struct HardwareRig {
    link: Option<NativeLink>,
    buses: Vec<Bus>,
    gyro_parts: GyroParts,
    rest: Option<Rest>,
    /// The zero of the ports' clock.
    opened: Instant,
    /// The zero of the run's clock, on that one.
    start: f64,
    period: f64,
    notices: Notices,
    /// Of the drivers behind the link.
    relayed_cautions: Vec<String>,
}

impl HardwareRig {
    /// Opens the ports and starts to greet what is on them. Nothing is driven.
    pub fn open(
        file: &BenchFile,
        link: Option<&Path>,
        wires: &[Wire],
        tap: Option<&Tap>,
    ) -> Result<Self, String> {
        let (bench, opened) = (&file.bench, Instant::now());
        let mut buses = Vec::new();
        for (index, wire) in wires.iter().enumerate() {
            if wires[..index].iter().all(|earlier| earlier.port != wire.port) {
                let sharing = wires.iter().filter(|other| other.port == wire.port).cloned().collect();
                buses.push(Bus::open(sharing, opened, tap.map(|tap| tap.for_port(&wire.name)))?);
            }
        }
        let is_real = |device| wires.iter().flat_map(|wire| &wire.slots).any(|slot| slot.device == device);
        let is_real: Vec<bool> = (0..bench.hardware.devices().len()).map(is_real).collect();
        let rest = (link.is_none() && bench.settings.simulate_the_rest).then(|| Rest {
            table: SimulatedTable::new(&file.sim, bench.settings.seed, 0.0),
            is_real,
            wheels: bench.hardware.wheels.len(),
            applied: ALL_OFF,
        });
        Ok(Self {
            link: link
                .map(|path| NativeLink::open(path, bench, opened, tap.map(|tap| tap.for_port("link"))))
                .transpose()?,
            buses,
            gyro_parts: GyroParts::new(bench.hardware.gyro.axes.len()),
            rest,
            opened,
            start: 0.0,
            period: bench.settings.period(),
            notices: Notices::default(),
            relayed_cautions: Vec::new(),
        })
    }

    /// The link does not say which of a relay's devices have a watchdog, so the host goes by their protocols.
    pub fn with_relayed(mut self, wires: &[Wire]) -> Self {
        let is_unguarded =
            |wire: &&Wire| wire.has_actuators() && !wire.protocol().1.driver(&wire.setup).has_watchdog();
        let caution = |wire: &Wire| {
            format!(
                "`{}` is not known to have a watchdog: if the relay is killed or the cable is pulled, it goes on driving",
                wire.name
            )
        };
        self.relayed_cautions = wires.iter().filter(is_unguarded).map(caution).collect();
        self
    }

    /// Waits until every device reports, and starts the run's clock.
    pub fn connect(&mut self) -> Result<(), ConnectError> {
        loop {
            if shutdown::requested().is_some() {
                return Err(ConnectError::Interrupted);
            }
            // The link is waited on last, so that the clock starts in step with its telemetry.
            let are_buses_ready =
                self.buses.iter().flat_map(Bus::surveys).all(|it| it.finding == Finding::Ready);
            let has_telemetry = match &mut self.link {
                Some(link) => link.greet(&mut self.notices),
                None => are_buses_ready,
            };
            let is_ready = are_buses_ready && has_telemetry;
            self.start = self.opened.elapsed().as_secs_f64() + PHASE_MARGIN * self.period;
            if is_ready {
                self.cautions().iter().for_each(|caution| self.notices.tell(caution));
                return Ok(());
            }
            let surveys = self.surveys();
            let troubles = || surveys.iter().filter_map(Survey::trouble).collect::<Vec<_>>().join("\n");
            if let Some(unfit) = surveys.iter().find(|survey| matches!(survey.finding, Finding::Unfit(_))) {
                return Err(ConnectError::Mistaken(unfit.trouble().unwrap_or_default()));
            }
            if self.opened.elapsed() > CONNECT_TIMEOUT {
                return Err(ConnectError::Silent(troubles()));
            }
            if self.link.is_none() {
                thread::sleep(Duration::from_millis(10));
            }
        }
    }

    pub fn surveys(&self) -> Vec<Survey> {
        self.link.iter().map(NativeLink::survey).chain(self.buses.iter().flat_map(Bus::surveys)).collect()
    }

    /// What the operator must know before arming.
    pub fn cautions(&self) -> Vec<String> {
        self.surveys().iter().filter_map(Survey::caution).chain(self.relayed_cautions.clone()).collect()
    }

    /// When the run's clock reads zero.
    pub fn start(&self) -> Instant {
        self.opened + Duration::from_secs_f64(self.start)
    }
}

impl Rig for HardwareRig {
    fn sense(&mut self, inputs: &mut Inputs) -> Option<Truth> {
        inputs.readings = NO_READINGS;
        let mut status = self.link.as_mut().map(|link| link.sense(&mut inputs.readings, &mut self.notices));
        for bus in &self.buses {
            let status = status.get_or_insert_with(Bus::blank_status);
            bus.sense(status, &mut self.notices, |slot, reading| {
                let whole =
                    slot.channel.map_or(Some(reading), |channel| self.gyro_parts.add(channel, reading));
                inputs.readings[slot.device] = whole.or(inputs.readings[slot.device]);
            });
        }
        inputs.readings.iter_mut().flatten().for_each(|reading| reading.time -= self.start);
        inputs.link = status;

        let Rest { table, is_real, wheels, applied } = self.rest.as_mut()?;
        let mut simulated = NO_READINGS;
        table.advance_to(inputs.time);
        table.sample(&mut simulated);
        for (index, is_real) in is_real.iter().enumerate() {
            match inputs.readings[index].map(|reading| reading.values[0]) {
                _ if !is_real => inputs.readings[index] = simulated[index],
                Some(speed) if index < *wheels => table.follow(index, speed),
                Some(value) if index < applied.len() && value.is_finite() => applied[index] = Some(value),
                _ => {}
            }
        }
        Some(table.truth())
    }

    fn actuate(&mut self, _: f64, commands: &Commands) {
        self.link.iter_mut().for_each(|link| link.actuate(commands));
        self.buses.iter().for_each(|bus| bus.actuate(commands));
        if let Some(Rest { table, is_real, applied, .. }) = &mut self.rest {
            table.apply(&std::array::from_fn(|i| {
                if is_real.get(i) == Some(&true) { applied[i] } else { commands[i] }
            }));
        }
    }

    fn await_telemetry(&mut self, patience: Duration) -> Option<Instant> {
        self.link.as_mut()?.await_telemetry(patience, &mut self.notices)
    }

    fn notice(&mut self) -> Option<Line> {
        self.notices.take()
    }

    fn make_safe(&mut self) -> Vec<String> {
        self.buses.iter().for_each(|bus| bus.actuate(&ALL_OFF));
        let mut warnings: Vec<String> =
            self.link.iter_mut().filter_map(|link| link.stop(&mut self.notices)).collect();
        if !self.buses.is_empty() {
            // Time for each driver to have its turn, before the farewell that is sent regardless.
            thread::sleep(Duration::from_millis(100));
        }
        warnings.extend(
            self.buses.drain(..).flat_map(|bus| bus.surveys()).filter_map(|survey| survey.unconfirmed_stop()),
        );
        warnings
    }
}
