//! What `emulate` and `relay` share: serving until Ctrl-C, with a log and news on stderr.

use std::sync::mpsc;
use std::thread;

use super::progress::print_events;
use crate::config::Bench;
use crate::cycle::Ending;
use crate::record::{BackgroundLog, Narrator, Outcome, Record, RunLog, Sink, Summary, describe_ending};
use crate::runtime::{self, Referee, Table};

pub fn serve(
    table: &mut dyn Table,
    bench: &Bench,
    log: RunLog,
    mut referee: Option<Referee>,
    summary: &mut Summary,
) {
    let rate = bench.settings.control.rate;
    let mut sink = Box::new(BackgroundLog::start(log, rate));
    // Printing has its own thread, so that a hung terminal cannot keep the table from timing out.
    let (news, to_print) = mpsc::sync_channel::<Record>(16);
    let narrator = Narrator::new(bench);
    thread::spawn(move || to_print.iter().for_each(|record| print_events(&narrator, &record)));
    let (last, ending) =
        runtime::serve(table, &bench.hardware, rate, &mut *sink, referee.as_mut(), |record| {
            drop(news.try_send(record.clone()))
        });

    summary.log = sink.close();
    (summary.duration_s, summary.cycles) = (last.inputs.time, last.index);
    let has_failed =
        referee.is_some_and(|referee| referee.judge.conclude(summary, ending != Ending::Finished));
    summary.outcome = match ending {
        Ending::Finished if has_failed => Outcome::Failed,
        Ending::Finished => Outcome::Passed,
        Ending::Panic => Outcome::Stopped,
        _ => Outcome::Interrupted,
    };
    summary.cause = (ending != Ending::Finished).then(|| describe_ending(ending).into());
}
