//! The loop of whatever stands at the table's end of the link: the emulator or the relay.

use std::time::Instant;

use super::notices::Notices;
use super::{Referee, os, shutdown};
use crate::config::Hardware;
use crate::cycle::{ALL_OFF, Ending, Request, State};
use crate::devices::native::TableEnd;
use crate::record::{Record, Sink};

pub trait Table {
    /// When its clock reads zero.
    fn start(&self) -> Instant;

    /// Does all that is due by `now`.
    fn advance(&mut self, now: f64, notices: &mut Notices);

    /// Sleeps until something happens, or at most until `until`.
    fn wait(&mut self, until: f64, notices: &mut Notices);

    fn end(&self) -> &TableEnd;

    fn has_met_a_host(&self) -> bool {
        self.end().session() != 0
    }

    /// Fills in the readings, the commands in force and any truth.
    fn describe(&self, record: &mut Record);

    /// Cuts every real drive. It comes before the log is closed, which could take long.
    fn finish(&mut self) {}
}

/// Serves until told to end, or until any `referee` has seen the whole experiment, and gives the last record. `report` sees each record that has news.
pub fn serve(
    table: &mut dyn Table,
    hardware: &Hardware,
    rate: f64,
    sink: &mut dyn Sink,
    mut referee: Option<&mut Referee>,
    mut report: impl FnMut(&Record),
) -> (Record, Ending) {
    os::sharpen_timers();
    let (mut record, mut notices, mut told) = (Record::default(), Notices::default(), (0, false));
    loop {
        let row_time = record.index as f64 / rate;
        let now = table.start().elapsed().as_secs_f64().min(row_time);
        table.advance(now, &mut notices);
        let (session, has_expired) = (table.end().session(), table.end().has_expired());
        let (old_session, had_expired) = std::mem::replace(&mut told, (session, has_expired));
        if session != old_session {
            notices.tell(if session == 0 { "the host said stop: drive cut" } else { "a host connected" });
        }
        if has_expired && !had_expired {
            notices.tell("commands expired: drive cut");
        }
        let is_over = referee.as_ref().is_some_and(|referee| referee.is_over());
        let ending = shutdown::requested().or(is_over.then_some(Ending::Finished));
        if now < row_time && ending.is_none() {
            table.wait(row_time, &mut notices);
            continue;
        }

        if ending.is_some() {
            table.finish();
        }
        table.describe(&mut record);
        let Record { inputs, outputs, .. } = &mut record;
        (inputs.time, inputs.request) = (now, ending.map(Request::End));
        if ending.is_some() {
            outputs.commands = ALL_OFF;
        }
        outputs.state = if outputs.commands == ALL_OFF { State::Disarmed } else { State::Running };
        for (index, wheel) in hardware.wheels.iter().enumerate() {
            let reading = outputs.commands[index].and(inputs.readings[index]);
            outputs.motor_torques[index] =
                reading.map(|reading| reading.values[1] * wheel.torque_per_effort());
        }
        if let Some(referee) = &mut referee {
            referee.observe(&mut record, table.has_met_a_host());
        }
        record.notices = notices.take_all().collect();
        sink.write(&record);
        if record.is_eventful() {
            report(&record);
        }
        record.index += 1;
        if let Some(ending) = ending {
            return (record, ending);
        }
    }
}
