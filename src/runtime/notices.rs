//! News from outside the cycle, waiting for a record to carry it.

use std::collections::VecDeque;

use crate::cycle::{Line, line};

const MAX_WAITING: usize = 32;

#[derive(Default)]
pub struct Notices(VecDeque<Line>);

impl Notices {
    pub fn tell(&mut self, text: &str) {
        if self.0.len() < MAX_WAITING && self.0.back() != Some(&line(text)) {
            self.0.push_back(line(text));
        }
    }

    pub fn take_all(&mut self) -> impl Iterator<Item = Line> {
        self.0.drain(..)
    }

    pub fn take(&mut self) -> Option<Line> {
        self.0.pop_front()
    }
}
