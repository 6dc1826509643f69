//! The run loop: sense, cycle, actuate, record, until the run ends. Then it makes the bench safe.

use std::panic::{self, AssertUnwindSafe};

use super::notices::Notices;
use super::panel::Feed;
use super::{Pace, Rig, shutdown};
use crate::analysis::Judge;
use crate::config::{Bench, FaultKind, Finish, Guard};
use crate::cycle::{Cause, Cycle, Ending, Event, Outputs, Request, State, TIME_TOLERANCE};
use crate::guest::Guests;
use crate::record::{Narrator, Outcome, Record, Sink, Summary, describe_ending};
use crate::sim::Injector;

/// Seconds between reminders that the log is dropping rows.
const DROP_NOTICE_INTERVAL: f64 = 30.0;

pub struct Runner<'a> {
    pub bench: &'a Bench,
    pub rig: Box<dyn Rig>,
    pub pace: Pace,
    pub sink: Box<dyn Sink>,
    pub feed: Feed,
    pub guests: &'a mut Guests,
    /// `None` where no fault may be injected.
    pub injector: Option<Injector>,
    pub arms_itself: bool,
    /// With a console or a socket, a run waits to be armed or resumed.
    pub takes_requests: bool,
}

struct Progress {
    record: Record,
    judge: Judge,
    narrator: Narrator,
    notices: Notices,
    last_drop_notice: f64,
    /// What has the table stopped or held, if that is trouble.
    trouble: Option<Cause>,
    /// A spin-down has.
    has_timed_out: bool,
}

impl Runner<'_> {
    /// Runs to the end and fills in `summary`. Gives a warning for each drive that may not be off.
    pub fn run(mut self, summary: &mut Summary) -> Vec<String> {
        let mut progress = Progress {
            record: Record::default(),
            judge: Judge::new(self.bench),
            narrator: Narrator::new(self.bench),
            notices: Notices::default(),
            last_drop_notice: f64::NEG_INFINITY,
            trouble: None,
            has_timed_out: false,
        };
        let ending = panic::catch_unwind(AssertUnwindSafe(|| self.cycle_until_ended(&mut progress)))
            .unwrap_or(Ending::Panic);
        let mut warnings = self.rig.make_safe();
        warnings.extend(
            progress
                .has_timed_out
                .then(|| "a spin-down ran out of time, and left the wheels to coast".into()),
        );
        drop(self.feed);

        let Progress { record, judge, narrator, trouble, .. } = progress;
        summary.log = self.sink.close();
        summary.timing = Some(self.pace.report());
        summary.link = record.inputs.link.map(Into::into);
        (summary.duration_s, summary.cycles) = (record.inputs.time, record.index);
        let counts = Guard::ALL.iter().map(|guard| guard.word()).zip(record.outputs.alarm_counts);
        summary.alarms = counts.filter(|(_, count)| *count > 0).collect();
        let trouble = if ending == Ending::Panic { Some(Cause::Ended(ending)) } else { trouble };
        let has_failed = judge.conclude(summary, ending != Ending::Finished || trouble.is_some());
        (summary.outcome, summary.cause) = match (ending, trouble) {
            (Ending::Interrupted | Ending::HangUp, _) => {
                (Outcome::Interrupted, Some(describe_ending(ending).into()))
            }
            (_, Some(cause)) => (Outcome::Stopped, Some(narrator.cause(cause))),
            _ if has_failed => (Outcome::Failed, None),
            (Ending::Quit, _) => (Outcome::Quit, Some(describe_ending(ending).into())),
            _ => (Outcome::Passed, None),
        };
        warnings
    }

    fn cycle_until_ended(&mut self, progress: &mut Progress) -> Ending {
        let mut cycle = Cycle::new(self.bench);
        loop {
            let record = &mut progress.record;
            let last_time = record.inputs.time;
            self.pace.yield_to(|| self.sink.is_behind());
            (record.inputs.time, record.inputs.late) = self.pace.wait(&mut *self.rig);
            let request = &mut record.inputs.request;
            match self.arms_itself && record.index == 0 {
                true => *request = Some(Request::Arm),
                false => *request = self.feed.next_request(&mut progress.notices),
            }
            // An emergency stop has a cycle of its own, so that the run ends as stopped.
            let is_stopping =
                matches!(request, Some(Request::EmergencyStop)) && record.outputs.state != State::Stopped;
            let ending = shutdown::requested()
                .or_else(|| self.is_finished(record, last_time).then_some(Ending::Finished))
                .filter(|_| !is_stopping);
            if let Some(ending) = ending {
                record.inputs.request = Some(Request::End(ending));
            }
            record.truth = self.rig.sense(&mut record.inputs);
            self.pace.time(|| cycle.step_asking(&record.inputs, self.guests, &mut record.outputs));
            self.rig.actuate(record.inputs.time, &record.outputs.commands);

            if ending.is_none() {
                progress.trouble = trouble(&record.outputs);
                progress.has_timed_out |=
                    record.outputs.events.as_slice().contains(&Event::SpinDownEnded { is_complete: false });
                self.steer(progress);
            }
            self.publish(progress);
            if let Some(ending) = ending {
                return ending;
            }
        }
    }

    /// Carries out what is asked of the bench and not of the cycle: a new speed, or faults.
    fn steer(&mut self, progress: &mut Progress) {
        let Progress { record, narrator, notices, .. } = progress;
        let (now, request) = (record.inputs.time, record.inputs.request.as_ref());
        if let Some(Request::Speed(speed)) = request {
            self.pace.set_speed(now, *speed);
        }
        let tell = |fault: &_, verb: &str| notices.tell(&narrator.fault_news(fault, verb));
        let Some(faults) = self.injector.as_mut().and_then(|injector| injector.update(now, request, tell))
        else {
            return;
        };
        self.rig.suffer(now, faults);
        record.log_fault = [FaultKind::LogPanic, FaultKind::SlowDisk, FaultKind::FullDisk]
            .into_iter()
            .find(|kind| faults.has(*kind));
        if let Some(stall) = faults.find(FaultKind::Stall, None) {
            self.pace.stall(stall.duration.unwrap_or_default());
        }
        assert!(!faults.has(FaultKind::Panic), "injected fault: panic");
    }

    fn publish(&mut self, progress: &mut Progress) {
        let Progress { record, judge, notices, last_drop_notice, .. } = progress;
        let dropped = self.sink.dropped();
        if dropped > record.dropped_rows && record.inputs.time - *last_drop_notice >= DROP_NOTICE_INTERVAL {
            *last_drop_notice = record.inputs.time;
            notices.tell("the disk is too slow or full: the log is dropping rows");
        }
        record.dropped_rows = dropped;
        record.notices.clear();
        record.notices.extend(notices.take_all().chain(std::iter::from_fn(|| self.rig.notice())));
        self.guests.tell(&mut record.notices);
        self.sink.write(record);
        self.feed.publish(record);
        judge.observe(record);
        record.index += 1;
    }

    /// Whether this cycle is the last. `record` has its time, and the outputs of the one before.
    fn is_finished(&self, record: &Record, last_time: f64) -> bool {
        let (outputs, settings) = (&record.outputs, &self.bench.settings);
        let (now, end) = (record.inputs.time, settings.duration - TIME_TOLERANCE);
        match outputs.state {
            State::Running => {
                settings.safety.finish == Finish::Coast
                    && outputs.experiment_time.is_some_and(|clock| clock + (now - last_time) >= end)
            }
            State::Stopped => {
                !outputs.is_spinning_down && (!self.feed.has_operator() || trouble(outputs).is_none())
            }
            _ if self.takes_requests || record.index == 0 => false,
            State::Disarmed | State::Armed | State::Holding => now >= end,
        }
    }
}

fn trouble(outputs: &Outputs) -> Option<Cause> {
    match (outputs.state, outputs.cause?) {
        (State::Stopped, Cause::Ended(_)) => None,
        (State::Stopped, cause) | (State::Holding, cause @ Cause::Alarm(_)) => Some(cause),
        _ => None,
    }
}
