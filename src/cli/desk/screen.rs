//! The desk's keys and drawing.

use crate::simulate::{
    control::Measure,
    desk::{Desk, STEP_S},
    scenario::Clock,
};
use ratatui::{
    crossterm::event::{KeyCode, KeyEvent, KeyModifiers},
    prelude::*,
    widgets::{Axis, Block, Chart, Dataset, GraphType, Paragraph, Row, Table, TableState, Wrap},
};

const PAST_S: f64 = 6.0 * STEP_S;
const AHEAD_S: f64 = 4.0 * STEP_S;
const HOLD_STEP_S: f64 = 15.0;
const KEYS: &str = "↑↓ bus  h hold (+ -)  c cut off  d detour  Enter commit  Space 5 min  q end";

pub struct Screen<'a> {
    pub desk: Desk<'a>,
    bus: Option<usize>,
    measure: Option<Measure>,
    message: String,
    /// The closing table, once the day is over.
    results: Option<String>,
}

impl<'a> Screen<'a> {
    pub fn new(desk: Desk<'a>) -> Self {
        Self {
            bus: desk.running().last().copied(),
            measure: None,
            message: String::new(),
            results: None,
            desk,
        }
    }

    /// Returns whether to go on.
    pub fn press(&mut self, key: KeyEvent) -> bool {
        if self.results.is_some()
            || (key.modifiers == KeyModifiers::CONTROL && key.code == KeyCode::Char('c'))
        {
            return !matches!(
                key.code,
                KeyCode::Char('q' | 'c') | KeyCode::Enter | KeyCode::Esc
            );
        }
        let running = self.desk.running();
        let at = running
            .iter()
            .position(|&bus| Some(bus) == self.bus)
            .unwrap_or(0);
        let held_s = if let Some(Measure::Hold { seconds }) = self.measure {
            seconds
        } else {
            0.0
        };
        self.message.clear();
        match key.code {
            KeyCode::Up | KeyCode::Char('k') => {
                (self.bus, self.measure) = (running.get(at.saturating_sub(1)).copied(), None)
            }
            KeyCode::Down | KeyCode::Char('j') => {
                (self.bus, self.measure) = (running.get(at + 1).or(running.last()).copied(), None)
            }
            KeyCode::Char('h') => self.measure = Some(Measure::Hold { seconds: 60.0 }),
            KeyCode::Char('+' | '=') | KeyCode::Right => {
                self.measure = Some(Measure::Hold {
                    seconds: (held_s + HOLD_STEP_S).min(900.0),
                })
            }
            KeyCode::Char('-') | KeyCode::Left => {
                self.measure = Some(Measure::Hold {
                    seconds: (held_s - HOLD_STEP_S).max(HOLD_STEP_S),
                })
            }
            KeyCode::Char('c') => self.measure = Some(Measure::CutOff),
            KeyCode::Char('d') => {
                self.measure = self.bus.and_then(|bus| self.desk.next_detour(bus));
                self.message = if self.measure.is_none() {
                    "No detour lies ahead of this bus; a scenario lists them as [[detour]]."
                } else {
                    ""
                }
                .to_owned();
            }
            KeyCode::Esc => self.measure = None,
            KeyCode::Enter => {
                if let Some((bus, measure)) = self.bus.zip(self.measure.take()) {
                    self.message = self.desk.commit(bus, measure).map_or_else(
                        |cause| cause,
                        |()| format!("Bus {} has its order.", bus + 1),
                    );
                }
            }
            KeyCode::Char(' ' | 'n') if !self.desk.is_over() => {
                self.desk.advance();
                let running = self.desk.running();
                self.bus = self
                    .bus
                    .filter(|bus| running.contains(bus))
                    .or(running.last().copied());
                self.measure = None;
            }
            KeyCode::Char('q' | ' ' | 'n') => self.results = Some(super::results(&self.desk)),
            _ => {}
        }
        true
    }

    pub fn draw(&self, frame: &mut Frame) {
        if let Some(results) = &self.results {
            let text = format!("{results}\nPress q to leave.");
            return frame.render_widget(
                Paragraph::new(text).block(Block::bordered().title(" The day's result ")),
                frame.area(),
            );
        }
        let [top, status, keys] = Layout::vertical([
            Constraint::Min(0),
            Constraint::Length(2),
            Constraint::Length(1),
        ])
        .areas(frame.area());
        let [chart, buses] = Layout::horizontal([
            Constraint::Min(0),
            Constraint::Length((top.width / 3).clamp(34, 46)),
        ])
        .areas(top);
        let preview = self
            .bus
            .and_then(|bus| self.desk.preview(bus, self.measure));
        self.draw_chart(frame, chart, preview.as_ref().map(|preview| &preview.paths));
        self.draw_buses(frame, buses);
        let text = match (self.bus, self.measure, preview) {
            (Some(bus), Some(measure), Some(preview)) => {
                let what = match measure {
                    Measure::Hold { seconds } => format!("hold {seconds:.0} s at"),
                    Measure::CutOff => "cut off boarding at".to_owned(),
                    Measure::Detour { .. } => "detour from".to_owned(),
                };
                let verb = if preview.gain_s > 0.0 { "gain" } else { "lose" };
                format!(
                    "Bus {}: {what} {}. Riders would {verb} {:.0} min in all. Enter commits.",
                    bus + 1,
                    self.stop_name(preview.stop),
                    preview.gain_s.abs() / 60.0
                )
            }
            _ => self.message.clone(),
        };
        frame.render_widget(
            Paragraph::new(text).wrap(Wrap { trim: true }).bold(),
            status,
        );
        frame.render_widget(Paragraph::new(KEYS).reversed(), keys);
    }

    fn stop_name(&self, stop: usize) -> String {
        let stop = &self.desk.plan.scenario.stops[stop];
        if stop.name.is_empty() {
            &stop.id
        } else {
            &stop.name
        }
        .replace(char::is_control, " ")
    }

    fn draw_chart(
        &self,
        frame: &mut Frame,
        area: Rect,
        predicted: Option<&[Vec<(f64, usize)>; 2]>,
    ) {
        let plan = self.desk.plan;
        let board = self.desk.board();
        let span_s = [board.now_s - PAST_S, board.now_s + AHEAD_S];
        let points = |trace: &mut dyn Iterator<Item = (f64, usize)>| {
            trace
                .filter(|point| (span_s[0]..=span_s[1]).contains(&point.0))
                .map(|(time_s, stop)| (time_s, stop as f64))
                .collect::<Vec<_>>()
        };
        let mut lines = vec![(
            vec![(board.now_s, 0.0), (board.now_s, plan.stops() as f64 - 1.0)],
            Color::DarkGray,
        )];
        lines.extend((0..plan.trips.len()).map(|bus| {
            (
                points(&mut board.trace(plan, bus)),
                if Some(bus) == self.bus {
                    Color::Yellow
                } else {
                    Color::Cyan
                },
            )
        }));
        let shown = predicted
            .into_iter()
            .flatten()
            .zip([Color::Gray, Color::Green])
            .take(1 + usize::from(self.measure.is_some()));
        lines.extend(shown.map(|(path, colour)| (points(&mut path.iter().copied()), colour)));
        let datasets = lines.iter().map(|(points, colour)| {
            Dataset::default()
                .marker(symbols::Marker::Braille)
                .graph_type(GraphType::Line)
                .fg(*colour)
                .data(points)
        });
        let clock = |time_s: f64| Clock((time_s.max(0.0) / 60.0).round() * 60.0).to_string();
        let x = Axis::default()
            .bounds(span_s)
            .labels([span_s[0], (span_s[0] + span_s[1]) / 2.0, span_s[1]].map(clock));
        let y = Axis::default()
            .bounds([0.0, plan.stops() as f64 - 1.0])
            .labels(
                [0, plan.stops() / 2, plan.stops() - 1]
                    .map(|stop| self.stop_name(stop).chars().take(7).collect::<String>()),
            );
        let title = format!(
            " {} · grey: predicted, green: with the measure ",
            clock(board.now_s)
        );
        frame.render_widget(
            Chart::new(datasets.collect())
                .x_axis(x)
                .y_axis(y)
                .block(Block::bordered().title(title)),
            area,
        );
    }

    fn draw_buses(&self, frame: &mut Frame, area: Rect) {
        let running = self.desk.running();
        let board = self.desk.board();
        let row = |&bus: &usize| {
            let (stop, gap_s) = self.desk.next_stop(bus).unwrap_or_default();
            Row::new([
                (bus + 1).to_string(),
                self.stop_name(stop),
                format!("{gap_s:5.0}"),
                format!("{:4.0}", board.buses[bus].load),
            ])
        };
        let widths = [
            Constraint::Length(3),
            Constraint::Min(8),
            Constraint::Length(5),
            Constraint::Length(4),
        ];
        let table = Table::new(running.iter().map(row), widths)
            .header(Row::new(["bus", "next stop", "gap s", "load"]).bold());
        let table = table
            .highlight_symbol(">")
            .row_highlight_style(Style::new().yellow())
            .block(Block::bordered().title(format!(
                " Buses · {} orders ",
                self.desk.decisions.list.len()
            )));
        frame.render_stateful_widget(
            table,
            area,
            &mut TableState::new()
                .with_selected(running.iter().position(|&bus| Some(bus) == self.bus)),
        );
    }
}
