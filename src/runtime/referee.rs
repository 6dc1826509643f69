//! Follows an experiment beside the emulator, to judge someone else's controller on the truth.

use crate::analysis::Judge;
use crate::config::Bench;
use crate::cycle::{Event, Sequence, State, TIME_TOLERANCE};
use crate::estimate::World;
use crate::record::Record;

pub struct Referee {
    pub judge: Judge,
    sequence: Sequence,
    world: World,
    duration: f64,
    /// The time of the last row, and the experiment's clock then.
    last: Option<(f64, f64)>,
}

impl Referee {
    pub fn new(bench: &Bench) -> Self {
        Self {
            judge: Judge::new(bench).without_estimate(),
            sequence: Sequence::new(bench),
            world: World::new(&bench.hardware, bench.settings.period()),
            duration: bench.settings.duration,
            last: None,
        }
    }

    pub fn is_over(&self) -> bool {
        self.last.is_some_and(|(_, clock)| clock >= self.duration - TIME_TOLERANCE)
    }

    /// Adds the clock, the steps and the target to an emulator's row. The experiment starts with the first host.
    pub fn observe(&mut self, record: &mut Record, has_met_a_host: bool) {
        let Some(truth) = record.truth.filter(|_| has_met_a_host) else { return };
        let (now, outputs, sequence) = (record.inputs.time, &mut record.outputs, &mut self.sequence);
        sequence.advance(self.last.map_or(0.0, |(then, _)| now - then), State::Running);
        sequence.start(now, &truth.attitude);
        let (clock, first) = (sequence.clock(now).unwrap_or(0.0), sequence.steps_done());
        while let Some(step) = sequence.next_due(now) {
            step.action.motion.into_iter().for_each(|motion| sequence.begin(motion, &truth.attitude));
        }
        outputs.events.clear();
        if sequence.steps_done() > first {
            outputs.events.push(Event::Steps { first, end: sequence.steps_done() });
        }
        outputs.scene = self.world.scene(now, clock);
        sequence.follow(&outputs.scene);
        outputs.experiment_time = Some(clock);
        outputs.target = sequence.target();
        self.last = Some((now, clock));
        self.judge.observe(record);
    }
}
