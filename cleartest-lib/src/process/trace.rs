//! Stack traces trimmed to the user's frames.

use std::backtrace::Backtrace;

use super::names::{GENERATED, without_root};
use crate::outcome::Line;
use crate::runner;

pub(super) struct Trace {
    /// Innermost first.
    pub(super) frames: Vec<Frame>,
    /// `false` for a program whose symbols were stripped.
    pub(super) has_names: bool,
}

/// With full debug info a frame has a qualified name and a place. With line tables the name may be
/// bare, and with none there is no place.
#[derive(Default)]
pub(super) struct Frame {
    pub(super) name: String,
    place: String,
    pub(super) is_users: bool,
}

impl Frame {
    fn is_in(&self, modules: &[&str]) -> bool {
        let path = self.name.trim_start_matches(['<', '&']);
        let path = path.trim_start_matches("dyn ");
        let is_inside = |module| {
            path.strip_prefix(module)
                .is_some_and(|it| it.starts_with("::"))
        };
        modules.iter().copied().any(is_inside)
    }

    /// Whether the frame's name, or else its file, is in this module of this crate.
    pub(super) fn is_in_module(&self, krate: &str, module: &str) -> bool {
        let file = self.place.replace(['/', '\\'], "::").replace('-', "_");
        self.is_in(&[&format!("{krate}::{module}")])
            || (file.contains(&format!("::{krate}")) && file.contains(&format!("::src::{module}")))
    }

    fn is_under(&self, folder: &str) -> bool {
        self.place.starts_with(folder) || (!folder.starts_with('/') && self.place.contains(folder))
    }

    /// Whether it belongs to the standard library, to C code or to a dependency.
    fn is_foreign(&self) -> bool {
        is_foreign_place(&self.place)
            || self.is_in(&["std", "core", "alloc", "test", "__rustc"])
            || self.is_in(&["tokio", "futures_util", "rayon_core", "async_task"])
            || self.name.contains(" as core::ops::function::Fn")
            || (self.place.is_empty() && !self.name.contains("::"))
    }
}

fn is_foreign_place(place: &str) -> bool {
    let folders = ["/rustlib/src/", "/registry/src/", "/git/checkouts/"];
    let c_files = [".c:", ".S:", ".h:"];
    place.starts_with("/rustc/") || folders.iter().chain(&c_files).any(|it| place.contains(it))
}

impl Trace {
    /// A panic's own line if it is in the user's code, or else the user's last line that led to it.
    pub(super) fn users_line(&self, place: Option<&std::panic::Location>) -> Option<Line> {
        if let Some(place) = place.filter(|it| !is_foreign_place(it.file())) {
            let (file, number) = (place.file().to_owned(), place.line());
            return Some(Line { file, number });
        }
        let frame = self
            .frames
            .iter()
            .find(|it| it.is_users && !it.place.is_empty())?;
        let (file, number) = frame.place.rsplit_once(':')?.0.rsplit_once(':')?;
        Some(Line {
            file: std::path::absolute(file).ok()?.to_str()?.to_owned(),
            number: number.parse().ok()?,
        })
    }

    #[inline(never)]
    pub(super) fn capture() -> Self {
        let mut frames = Vec::<Frame>::new();
        for line in Backtrace::force_capture().to_string().lines() {
            let line = line.trim();
            match (line.strip_prefix("at "), frames.last_mut()) {
                (Some(place), Some(frame)) => frame.place = place.to_owned(),
                _ => frames.push(Frame {
                    name: line.split_once(": ").map_or(line, |it| it.1).to_owned(),
                    ..Frame::default()
                }),
            }
        }
        // This function's own frame tells where the library's sources were.
        let folder = |place: &str| {
            let folder = place[..place.rfind("trace.rs")?].trim_end_matches(['/', '\\']);
            folder.strip_suffix("process").map(str::to_owned)
        };
        let own_folder = frames.iter().take(8).find_map(|frame| folder(&frame.place));
        let own_folder = own_folder.or(folder(file!()).filter(|it| it.len() > "src/".len()));
        let mut has_names = false;
        for frame in &mut frames {
            let is_own = frame.is_in(&["cleartest"])
                || own_folder.as_ref().is_some_and(|it| frame.is_under(it));
            frame.is_users = !is_own && !frame.name.contains(GENERATED) && !frame.is_foreign();
            frame.name = without_root(&frame.name);
            has_names |= is_own;
        }
        // In a debug build, `runtests` leaves out the places of downloaded crates and no others.
        if cfg!(debug_assertions) && frames.iter().any(|it| it.is_users && !it.place.is_empty()) {
            let placeless = frames.iter_mut().filter(|it| it.place.is_empty());
            placeless.for_each(|it| it.is_users = false);
        }
        Self { frames, has_names }
    }

    /// The user's frames, each after a line break.
    pub(super) fn users_frames(&self) -> String {
        // A script may start in another folder than the runner, which shortens whole paths itself.
        let here = match std::env::current_dir() {
            Ok(folder) if runner::orders().is_some() => {
                folder.join("").to_string_lossy().into_owned()
            }
            _ => String::new(),
        };
        let mut text = String::new();
        for Frame { name, place, .. } in self.frames.iter().filter(|frame| frame.is_users) {
            text.push_str(&match place.strip_prefix("./") {
                Some(relative) => format!("\n  in {name} at {here}{relative}"),
                None if place.is_empty() => format!("\n  in {name}"),
                None => format!("\n  in {name} at {place}"),
            });
        }
        text
    }
}
