//! Plots as inline SVG. Places are percentages and text keeps its size, so a plot fits any width
//! with no script.

use std::ops::Range;

use maud::{Markup, html};

use crate::wording;

/// A line with no more results than this has a dot on each.
const DOTTED: usize = 40;

/// A linear scale from zero, whose ticks are round numbers.
pub(super) struct Scale {
    end: f64,
    step: f64,
}

impl Scale {
    /// Ends on a tick, at or above `max`.
    pub(super) fn above(max: f64) -> Self {
        let Self { end, step } = Self::up_to(max);
        Self {
            end: (end / step - 1e-9).ceil() * step,
            step,
        }
    }

    /// The same for a count: no tick is a fraction.
    pub(super) fn counting(max: u64) -> Self {
        Self::above(max.max(4) as f64)
    }

    /// Ends at `max`.
    pub(super) fn up_to(max: f64) -> Self {
        let is_usable = max.is_normal() && max > 0.0;
        let end = if is_usable { max } else { 1.0 };
        let magnitude = 10f64.powf((end / 5.0).log10().floor());
        let steps = [1.0, 2.0, 5.0, 10.0].map(|step| step * magnitude);
        let step = steps.into_iter().find(|step| end / step <= 5.0);
        let step = step.unwrap_or(end);
        Self { end, step }
    }

    /// Where a value lies on the scale, as a percentage.
    pub(super) fn place(&self, value: f64) -> f64 {
        (100.0 * value / self.end).clamp(0.0, 100.0)
    }

    pub(super) fn ticks(&self, label: fn(f64) -> String) -> Vec<Tick> {
        let values = (0..=6).map(|n| f64::from(n) * self.step);
        let values = values.filter(|value| *value <= self.end * 1.0001);
        let tick = |value| Tick {
            place: self.place(value),
            label: label(value),
        };
        values.map(tick).collect()
    }
}

pub(super) struct Tick {
    pub(super) place: f64,
    pub(super) label: String,
}

/// A stretch of the horizontal axis, and what to say when the pointer is over it.
pub(super) struct Column {
    pub(super) span: Range<f64>,
    pub(super) tip: String,
}

pub(super) struct Plot<'a> {
    pub(super) title: &'a str,
    /// The name of each series, which is also its class, if there are several.
    pub(super) legend: &'a [&'a str],
    pub(super) x_ticks: Vec<Tick>,
    pub(super) y_ticks: Vec<Tick>,
    pub(super) columns: Vec<Column>,
}

/// A time for an axis: `1.5s` rather than `1.50s`.
pub(super) fn time_label(seconds: f64) -> String {
    let label = wording::duration(seconds);
    match label.find(char::is_alphabetic).map(|at| label.split_at(at)) {
        Some((number, unit)) if number.contains('.') => {
            number
                .trim_end_matches('0')
                .trim_end_matches('.')
                .to_owned()
                + unit
        }
        _ => label,
    }
}

pub(super) fn percent(place: f64) -> String {
    format!("{place:.2}%")
}

impl Plot<'_> {
    pub(super) fn draw(&self, marks: Markup) -> Markup {
        html! {
            figure.card.plot {
                figcaption {
                    b { (self.title) }
                    @for name in self.legend { " " span class={ "key " (name) } { (name) } }
                }
                svg role="img" aria-label=(self.title) {
                    @for tick in &self.y_ticks {
                        @let y = percent(100.0 - tick.place);
                        line.grid x1="0" x2="100%" y1=(y) y2=(y) {}
                        text x="-8" y=(y) dy="4" text-anchor="end" { (tick.label) }
                    }
                    @for tick in &self.x_ticks {
                        text x=(percent(tick.place)) y="100%" dy="18" text-anchor="middle" { (tick.label) }
                    }
                    (marks)
                    @for Column { span, tip } in &self.columns {
                        rect.column x=(percent(span.start)) width=(percent(span.end - span.start)) height="100%" { title { (tip) } }
                    }
                }
            }
        }
    }

    /// A bar of each height, in its column.
    pub(super) fn bars(&self, class: &str, heights: impl Iterator<Item = f64>) -> Markup {
        html! {
            @for (Column { span, .. }, height) in self.columns.iter().zip(heights) {
                @if height > 0.0 {
                    // Even the lowest bar must show: it may be the one slow sample in a million.
                    @let (height, width) = (height.max(1.0), span.end - span.start);
                    rect class={ "bar " (class) } x=(percent(span.start + 0.08 * width)) width=(percent(0.84 * width))
                        y=(percent(100.0 - height)) height=(percent(height)) {}
                }
            }
        }
    }

    /// A line through the middle of each column. It is dashed across columns that have no height.
    pub(super) fn line(&self, class: &str, heights: impl Iterator<Item = Option<f64>>) -> Markup {
        let (mut path, mut bridges, mut dots) = (String::new(), String::new(), Vec::new());
        let mut is_drawing = false;
        for (Column { span, .. }, height) in self.columns.iter().zip(heights) {
            if let Some(height) = height {
                let point = format!("{:.2} {:.2}", span.start.midpoint(span.end), 100.0 - height);
                // A line of no length leaves a dot, so a lone point shows.
                path += &match is_drawing {
                    true => format!("L{point}"),
                    false => format!("M{point}h0"),
                };
                if let Some(last) = dots.last().filter(|_| !is_drawing) {
                    bridges += &format!("M{last}L{point}");
                }
                dots.push(point);
            }
            is_drawing = height.is_some();
        }
        html! {
            svg viewBox="0 0 100 100" preserveAspectRatio="none" {
                @if !bridges.is_empty() { path class={ "line bridge " (class) } d=(bridges) {} }
                path class={ "line " (class) } d=(path) {}
                @if dots.len() <= DOTTED {
                    path class={ "line dots " (class) } d=(String::from_iter(dots.iter().map(|it| format!("M{it}h0")))) {}
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round_and_reach_the_largest_value() {
        let labels = |scale: Scale| {
            let ticks = scale.ticks(wording::rounded).into_iter();
            Vec::from_iter(ticks.map(|tick| tick.label)).join(" ")
        };
        assert_eq!(labels(Scale::above(730.0)), "0 200 400 600 800");
        assert_eq!(labels(Scale::up_to(0.23)), "0 0.05 0.1 0.15 0.2");
        assert_eq!(labels(Scale::counting(0)), "0 1 2 3 4");
        assert_eq!(Scale::above(f64::NAN).place(0.5), 50.0);
    }
}
