//! What `emulate` and `relay` share: serving until Ctrl-C, with a log and news on stderr.

use std::sync::mpsc;
use std::thread;

use super::progress::print_events;
use crate::config::Bench;
use crate::cycle::Ending;
use crate::record::{BackgroundLog, Narrator, Outcome, Record, RunLog, Sink, Summary, describe_ending};
use crate::runtime::{self, Table};

pub fn serve(table: &mut dyn Table, bench: &Bench, log: RunLog, summary: &mut Summary) {
    let rate = bench.settings.control.rate;
    let mut sink = Box::new(BackgroundLog::start(log, rate));
    // Printing has its own thread, so that a hung terminal cannot keep the table from timing out.
    let (news, to_print) = mpsc::sync_channel::<Record>(16);
    let narrator = Narrator::new(bench);
    thread::spawn(move || to_print.iter().for_each(|record| print_events(&narrator, &record)));
    let (last, ending) = runtime::serve(table, &bench.hardware, rate, &mut *sink, |record| {
        drop(news.try_send(record.clone()))
    });

    summary.log = sink.close();
    (summary.duration_s, summary.cycles) = (last.inputs.time, last.index);
    summary.outcome = if ending == Ending::Panic { Outcome::Stopped } else { Outcome::Interrupted };
    summary.cause = Some(describe_ending(ending).into());
}
