//! The live screen.

use std::collections::VecDeque;
use std::io;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crossterm::event::{self, Event, KeyCode, KeyModifiers};
use ratatui::layout::{Constraint, Layout};
use ratatui::symbols::Marker;
use ratatui::widgets::{Axis, Block, Chart, Dataset, GraphType, Paragraph};
use ratatui::{DefaultTerminal, Frame};

use crate::config::Bench;
use crate::cycle::{Ending, Request};
use crate::physics::rotation;
use crate::record::{Mode, Narrator, Record};
use crate::runtime::{Panel, shutdown};
use crate::text::{figure, printable};

const POINTS: usize = 1200;
const TITLES: [&str; 4] = ["heading, deg", "wheel speed, rpm", "gyro bias, deg/h", "coil dipole, A m²"];

/// Owns the terminal until dropped.
pub struct Console(Option<JoinHandle<()>>);

impl Console {
    pub fn start(bench: &Bench, mode: Mode, panel: Panel) -> io::Result<Self> {
        crossterm::terminal::enable_raw_mode()?;
        crossterm::execute!(io::stdout(), crossterm::terminal::EnterAlternateScreen)?;
        let terminal = ratatui::Terminal::new(ratatui::backend::CrosstermBackend::new(io::stdout()))?;
        let screen = Screen {
            bench: bench.clone(),
            mode,
            last: Record::default(),
            series: Default::default(),
            event: String::new(),
        };
        Ok(Self(Some(thread::spawn(move || {
            screen.watch(terminal, panel).unwrap_or_else(|_| shutdown::request(Ending::HangUp))
        }))))
    }
}

impl Drop for Console {
    fn drop(&mut self) {
        let _ = self.0.take().map(JoinHandle::join);
        let _ = ratatui::try_restore();
    }
}

struct Screen {
    bench: Bench,
    mode: Mode,
    last: Record,
    series: [VecDeque<(f64, f64)>; 4],
    event: String,
}

impl Screen {
    fn watch(mut self, mut terminal: DefaultTerminal, mut panel: Panel) -> io::Result<()> {
        let narrator = Narrator::new(&self.bench);
        while !panel.is_over() {
            while let Ok(record) = panel.records.pop() {
                self.event = narrator.narrate(&record).pop().map_or(self.event, |line| line.text);
                self.add(record);
            }
            terminal.draw(|frame| self.draw(frame))?;
            if event::poll(Duration::from_millis(100))?
                && let Event::Key(key) = event::read()?
            {
                match key.code {
                    KeyCode::Char('c') if key.modifiers == KeyModifiers::CONTROL => {
                        shutdown::request(Ending::Interrupted)
                    }
                    KeyCode::Char('q') => shutdown::request(Ending::Quit),
                    KeyCode::Char(' ') => panel.request(Request::EmergencyStop),
                    _ => {}
                }
            }
        }
        Ok(())
    }

    fn add(&mut self, record: Record) {
        let outputs = &record.outputs;
        let values = [
            outputs.estimate.map(|estimate| rotation::heading(&estimate.attitude).to_degrees()),
            outputs.wheel_speeds[0].map(|speed| speed.to_degrees() / 6.0),
            outputs.estimate.map(|estimate| estimate.gyro_bias.z.to_degrees() * 3600.0),
            Some(outputs.commands[self.bench.hardware.wheels.len()].unwrap_or(0.0)),
        ];
        for (series, value) in self.series.iter_mut().zip(values) {
            series.extend(value.map(|value| (record.inputs.time, value)));
            series.drain(..series.len().saturating_sub(POINTS));
        }
        self.last = record;
    }

    fn draw(&mut self, frame: &mut Frame) {
        let [head, body] = Layout::vertical([Constraint::Length(2), Constraint::Fill(1)]).areas(frame.area());
        let (name, state, time) =
            (printable(&self.bench.name), self.last.outputs.state.word(), self.last.inputs.time);
        let status = format!(
            "{name} ({:?})  {state}  {time:.1} s   space: stop  q: quit\n{}",
            self.mode,
            printable(&self.event)
        );
        frame.render_widget(Paragraph::new(status), head);
        let areas: [_; 4] = Layout::vertical([Constraint::Fill(1); 4]).areas(body);
        for ((series, title), area) in self.series.iter_mut().zip(TITLES).zip(areas) {
            let points = series.make_contiguous();
            let (low, high) = points
                .iter()
                .fold((0.0_f64, 1e-3_f64), |(low, high), point| (low.min(point.1), high.max(point.1)));
            let chart = Chart::new(vec![
                Dataset::default().marker(Marker::Braille).graph_type(GraphType::Line).data(points),
            ])
            .block(
                Block::bordered()
                    .title(format!("{title}: {}", figure(points.last().map_or(0.0, |point| point.1)))),
            )
            .x_axis(Axis::default().bounds([points.first().map_or(0.0, |point| point.0), time]))
            .y_axis(
                Axis::default().bounds([low, high]).labels([format!("{low:8.1}"), format!("{high:8.1}")]),
            );
            frame.render_widget(chart, area);
        }
    }
}
