//! The simulated table as the run loop's bench, in virtual time.

use super::table::SimulatedTable;
use super::{Faults, RemoteTable, Truth};
use crate::config::{BenchFile, SimLink};
use crate::cycle::{ALL_OFF, Commands, Inputs, TIME_TOLERANCE};
use crate::devices::native::{self, Host};
use crate::runtime::Rig;

pub fn simulated_rig(file: &BenchFile) -> Box<dyn Rig> {
    match file.sim.keys.link {
        Some(link) => Box::new(Linked::new(file, link)),
        None => Box::new(Direct(SimulatedTable::new(&file.sim, file.bench.settings.seed, 0.0))),
    }
}

/// Exact values pass both ways at once.
struct Direct(SimulatedTable);

impl Rig for Direct {
    fn sense(&mut self, inputs: &mut Inputs) -> Option<Truth> {
        self.0.advance_to(inputs.time);
        self.0.sample(&mut inputs.readings);
        Some(self.0.truth())
    }

    fn actuate(&mut self, _: f64, commands: &Commands) {
        self.0.apply(commands);
    }

    fn suffer(&mut self, _: f64, faults: &Faults) {
        self.0.suffer(faults);
    }
}

/// Everything passes through the native protocol and the link's model.
struct Linked {
    host: Host,
    remote: RemoteTable,
}

impl Linked {
    fn new(file: &BenchFile, link: SimLink) -> Self {
        // The table samples ahead of the cycle by a frame's usual journey, so that `delay` is the
        // whole time from a sample to the command that answers it.
        let (wire_time, _) = native::frame_times(&file.bench.hardware.devices(), &file.bench.settings.link);
        let lead = (link.delay / 2.0).max(wire_time);
        let mut remote = RemoteTable::new(file, native::every_place(&file.bench), -lead);
        let mut host = Host::new(&file.bench, native::every_place(&file.bench), 1);
        // As on hardware, the session is opened before the run's clock starts.
        if let Some(hello) =
            host.transmit(-3.0 * lead, &ALL_OFF).and_then(|connect| remote.deliver(-lead, &connect))
        {
            host.receive(-lead, &hello);
        }
        Self { host, remote }
    }
}

impl Rig for Linked {
    fn sense(&mut self, inputs: &mut Inputs) -> Option<Truth> {
        self.remote.advance_to(inputs.time);
        while let Some((arrival, bytes)) = self.remote.receive(inputs.time + TIME_TOLERANCE) {
            self.host.receive(arrival, &bytes);
        }
        inputs.readings = self.host.take_readings();
        inputs.link = Some(self.host.status(inputs.time));
        Some(self.remote.truth())
    }

    fn actuate(&mut self, now: f64, commands: &Commands) {
        if let Some(frame) = self.host.transmit(now, commands) {
            self.remote.send(now, frame);
        }
    }

    fn suffer(&mut self, now: f64, faults: &Faults) {
        self.remote.suffer(now, faults);
    }
}
