//! The run loop: sense, cycle, actuate, record, until the run ends. Then it makes the bench safe.

use std::panic::{self, AssertUnwindSafe};

use super::panel::Feed;
use super::{Pace, Rig, shutdown};
use crate::analysis::{Judge, Status};
use crate::config::Bench;
use crate::cycle::{Cause, Cycle, Ending, Event, Request, State, TIME_TOLERANCE};
use crate::record::{Narrator, Outcome, Record, Sink, Summary, describe_ending};

pub struct Runner<'a> {
    pub bench: &'a Bench,
    pub rig: Box<dyn Rig>,
    pub pace: Pace,
    pub sink: Box<dyn Sink>,
    pub feed: Feed,
    pub arms_itself: bool,
    /// With an operator at the console, a run waits to be armed and outlasts a stop.
    pub is_attended: bool,
}

struct Progress {
    record: Record,
    judge: Judge,
    stop_cause: Option<Cause>,
}

impl Runner<'_> {
    /// Runs to the end and fills in `summary`. Says whether the table confirmed that its drives are off.
    pub fn run(mut self, summary: &mut Summary) -> bool {
        let mut progress =
            Progress { record: Record::default(), judge: Judge::new(self.bench), stop_cause: None };
        let ending = panic::catch_unwind(AssertUnwindSafe(|| self.cycle_until_ended(&mut progress)))
            .unwrap_or(Ending::Panic);
        let is_confirmed_safe = self.rig.make_safe();
        drop(self.feed);

        let Progress { record, judge, stop_cause } = progress;
        summary.log = self.sink.close();
        summary.timing = self.pace.report();
        summary.link = record.inputs.link.map(Into::into);
        (summary.duration_s, summary.cycles) = (record.inputs.time, record.index);
        let stop_cause = if ending == Ending::Panic {
            Some(Cause::Ended(ending))
        } else {
            stop_cause.filter(|_| record.outputs.state == State::Stopped)
        };
        summary.checks = judge.verdicts(ending != Ending::Finished || stop_cause.is_some());
        let has_failed = summary.checks.iter().any(|check| check.status == Status::Failed);
        (summary.outcome, summary.cause) = match (ending, stop_cause) {
            (Ending::Interrupted | Ending::HangUp, _) => {
                (Outcome::Interrupted, Some(describe_ending(ending).into()))
            }
            (_, Some(cause)) => (Outcome::Stopped, Some(Narrator::new(self.bench).cause(cause))),
            _ if has_failed => (Outcome::Failed, None),
            _ => (Outcome::Passed, None),
        };
        is_confirmed_safe
    }

    fn cycle_until_ended(&mut self, progress: &mut Progress) -> Ending {
        let Progress { record, judge, stop_cause } = progress;
        let mut cycle = Cycle::new(self.bench);
        loop {
            let last_time = record.inputs.time;
            (record.inputs.time, record.inputs.late) = self.pace.wait();
            let ending = shutdown::requested()
                .or_else(|| self.is_finished(record, last_time).then_some(Ending::Finished));
            record.inputs.request = match ending {
                Some(ending) => Some(Request::End(ending)),
                None if self.arms_itself && record.index == 0 => Some(Request::Arm),
                None => self.feed.next_request(),
            };
            record.truth = self.rig.sense(&mut record.inputs);
            cycle.step(&record.inputs, &mut record.outputs);
            self.rig.actuate(record.inputs.time, &record.outputs.commands);

            record.notice = self.rig.notice();
            self.sink.write(record);
            self.feed.publish(record);
            judge.observe(record);
            for event in record.outputs.events.as_slice() {
                if let Event::StateChanged { to: State::Stopped, cause, .. } = event {
                    *stop_cause = Some(*cause);
                }
            }
            record.index += 1;
            if let Some(ending) = ending {
                return ending;
            }
        }
    }

    /// Whether this cycle is the last. `record` has its time, and the outputs of the one before.
    fn is_finished(&self, record: &Record, last_time: f64) -> bool {
        let (now, end) = (record.inputs.time, self.bench.settings.duration - TIME_TOLERANCE);
        match record.outputs.state {
            State::Running => {
                record.outputs.experiment_time.is_some_and(|clock| clock + (now - last_time) >= end)
            }
            _ if self.is_attended || record.index == 0 => false,
            State::Stopped => true,
            State::Disarmed | State::Armed | State::Holding => now >= end,
        }
    }
}
