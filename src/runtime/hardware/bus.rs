//! A port and the drivers that share it, on a thread of their own, so that no other port waits for them.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::{Finding, Survey};
use crate::cycle::{ALL_OFF, Commands, Ending, LinkStatus, Reading};
use crate::devices::driver::{Driver, Report, Status};
use crate::devices::wiring::{Slot, Wire};
use crate::record::Tap;
use crate::runtime::notices::Notices;
use crate::runtime::place::{Manners, Place};
use crate::runtime::port::{Port, PortEvent};
use crate::runtime::shutdown;

const LONGEST_WAIT: Duration = Duration::from_millis(4);

/// What one driver has for the cycle.
struct Mailbox {
    survey: Survey,
    slots: Vec<Slot>,
    /// By slot: the newest reading that has not been fetched, and when the last one came.
    readings: Vec<(Option<Reading>, f64)>,
}

struct Shared {
    mailboxes: Vec<Mailbox>,
    notices: Notices,
    commands: Commands,
    commanded_at: Instant,
    /// The cycle stalled, so the drives were cut. They stay so until it sends an all-off command.
    has_expired: bool,
    is_closed: bool,
}

fn lock(shared: &Mutex<Shared>) -> MutexGuard<'_, Shared> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

pub struct Bus {
    shared: Arc<Mutex<Shared>>,
    wake: Box<dyn Fn() + Send>,
    thread: Option<JoinHandle<()>>,
}

impl Bus {
    /// `wires` are those of one port, and at least one.
    pub fn open(wires: Vec<Wire>, opened: Instant, tap: Option<Tap>) -> Result<Self, String> {
        let drivers: Vec<_> = wires.iter().map(|wire| wire.protocol().1.driver(&wire.setup)).collect();
        let farewell = Arc::new(Mutex::new(drivers.iter().flat_map(|driver| driver.farewell()).collect()));
        let setup = &wires[0].setup;
        let port = Port::open(
            Place::Serial { path: wires[0].port.clone(), line: setup.line },
            Manners { farewell: farewell.clone(), tap },
        )?;
        let mailboxes = wires.iter().map(|wire| Mailbox {
            survey: Survey {
                name: wire.name.clone(),
                protocol: wire.protocol().0,
                port: wire.port.clone(),
                baud: setup.line.baud,
                has_actuators: wire.has_actuators(),
                ..Survey::default()
            },
            slots: wire.slots.clone(),
            readings: vec![(None, f64::NEG_INFINITY); wire.slots.len()],
        });
        let shared = Arc::new(Mutex::new(Shared {
            mailboxes: mailboxes.collect(),
            notices: Notices::default(),
            commands: ALL_OFF,
            commanded_at: opened,
            has_expired: false,
            is_closed: false,
        }));
        let wake = Box::new(port.waker());
        let drivers = drivers.into_iter().map(|driver| (driver, Report::default())).collect();
        let timeout = setup.timeout;
        let server = Server {
            port,
            farewell,
            wires,
            drivers,
            shared: shared.clone(),
            opened,
            timeout,
            turn: 0,
            has_bytes: false,
        };
        Ok(Self { shared, wake, thread: Some(thread::spawn(move || server.serve())) })
    }

    pub fn surveys(&self) -> Vec<Survey> {
        lock(&self.shared).mailboxes.iter().map(|mailbox| mailbox.survey.clone()).collect()
    }

    /// For a bench with no native link. A silent device is then the concern of its own guard.
    pub fn blank_status() -> LinkStatus {
        LinkStatus { has_session: true, ..LinkStatus::default() }
    }

    pub fn sense(
        &self,
        status: &mut LinkStatus,
        notices: &mut Notices,
        mut take: impl FnMut(&Slot, Reading),
    ) {
        let mut shared = lock(&self.shared);
        status.commands_expired |= shared.has_expired;
        for Mailbox { survey, slots, readings } in &mut shared.mailboxes {
            status.lost += survey.lost;
            status.corrupted += survey.corrupted;
            status.delay = status.delay.into_iter().chain(survey.round_trip).reduce(f64::max);
            for (slot, (reading, _)) in slots.iter().zip(readings) {
                reading.take().into_iter().for_each(|reading| take(slot, slot.to_bench(reading)));
            }
        }
        while let Some(text) = shared.notices.take() {
            notices.tell(&text);
        }
    }

    pub fn actuate(&self, commands: &Commands) {
        let mut shared = lock(&self.shared);
        shared.has_expired &= *commands != ALL_OFF;
        (shared.commands, shared.commanded_at) = (*commands, Instant::now());
        drop(shared);
        (self.wake)();
    }
}

impl Drop for Bus {
    fn drop(&mut self) {
        lock(&self.shared).is_closed = true;
        (self.wake)();
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

struct Server {
    port: Port,
    farewell: Arc<Mutex<Vec<u8>>>,
    wires: Vec<Wire>,
    drivers: Vec<(Box<dyn Driver>, Report)>,
    shared: Arc<Mutex<Shared>>,
    opened: Instant,
    timeout: f64,
    /// The driver that wrote last, or holds the bus.
    turn: usize,
    has_bytes: bool,
}

impl Server {
    fn serve(mut self) {
        while let Some(commands) = self.exchange() {
            self.take_turns(&commands);
            let first = self.port.incoming.recv_timeout(LONGEST_WAIT).ok();
            // All that has come is read first, or after a hiccup an answer would seem to be missing.
            for event in first.into_iter().chain(self.port.incoming.try_iter()) {
                match event {
                    PortEvent::Bytes(_, bytes) if bytes.is_empty() => {}
                    PortEvent::Bytes(arrival, bytes) => {
                        self.has_bytes = true;
                        let time = (arrival - self.opened).as_secs_f64();
                        self.drivers
                            .iter_mut()
                            .for_each(|(driver, report)| driver.receive(time, &bytes, report));
                    }
                    PortEvent::Notice(text) => self.drivers[0].1.notices.push(text),
                }
            }
        }
        // A driver that has met the wrong device may by now have less to say to it.
        let farewell = self.drivers.iter().flat_map(|(driver, _)| driver.farewell()).collect();
        *self.farewell.lock().unwrap_or_else(PoisonError::into_inner) = farewell;
    }

    fn take_turns(&mut self, commands: &Commands) {
        let (count, now) = (self.drivers.len(), self.opened.elapsed().as_secs_f64());
        let first = self.turn + usize::from(!self.drivers[self.turn].0.awaits_answer());
        let mut out = Vec::new();
        for index in (first..first + count).map(|index| index % count) {
            let (driver, report) = &mut self.drivers[index];
            let command = |slot: &Slot| Some(slot.command_to_device((*commands.get(slot.device)?)?));
            let own: Vec<_> = self.wires[index].slots.iter().map(command).collect();
            driver.poll(now, &own, &mut out, report);
            if driver.awaits_answer() {
                self.turn = index;
                break;
            }
        }
        if !out.is_empty() {
            self.port.send(out);
        }
    }

    /// Posts what the drivers have to tell, and gives the commands in force. `None` once the bus is closed.
    fn exchange(&mut self) -> Option<Commands> {
        let now = self.opened.elapsed().as_secs_f64();
        let shared = &mut *lock(&self.shared);
        for ((driver, report), Mailbox { survey, readings, .. }) in
            self.drivers.iter_mut().zip(&mut shared.mailboxes)
        {
            report.readings.drain(..).for_each(|(slot, reading)| readings[slot] = (Some(reading), now));
            report
                .notices
                .drain(..)
                .for_each(|text| shared.notices.tell(&format!("{}: {text}", survey.name)));
            (survey.lost, survey.corrupted, survey.round_trip) =
                (report.lost, report.corrupted, report.round_trip);
            survey.has_watchdog = driver.has_watchdog();
            let finding = match driver.status() {
                Status::Ready(identity) => {
                    survey.identity = Some(identity);
                    let are_fresh = readings.iter().all(|(_, time)| now - time < self.timeout.max(1.0));
                    if are_fresh { Finding::Ready } else { Finding::NoReadings }
                }
                Status::Unfit(why) => Finding::Unfit(why),
                // On a shared bus the bytes may be the others'.
                Status::Starting if self.has_bytes && self.wires.len() == 1 => Finding::Noise,
                Status::Starting => Finding::Nothing,
            };
            survey.ready_after = survey.ready_after.or((finding == Finding::Ready).then_some(now));
            if std::mem::replace(&mut survey.finding, finding) != survey.finding
                && matches!(survey.finding, Finding::Unfit(_))
            {
                shared.notices.tell(&survey.trouble().unwrap_or_default());
            }
        }
        shared.has_expired |=
            shared.commands != ALL_OFF && shared.commanded_at.elapsed().as_secs_f64() > self.timeout;
        let is_cut = shared.has_expired || shutdown::requested() == Some(Ending::Panic);
        (!shared.is_closed).then_some(if is_cut { ALL_OFF } else { shared.commands })
    }
}
