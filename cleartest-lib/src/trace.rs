//! Stack traces trimmed to the user's frames, and names as the user wrote them.

use std::backtrace::Backtrace;
use std::sync::OnceLock;

use crate::script;

/// The module path that `runtests` put in front of a script, to build it along with others.
static BATCH_PREFIX: OnceLock<&'static str> = OnceLock::new();

/// Hides `prefix`, such as `batch::s12::`, in every type name and frame that the library prints.
pub fn batched(prefix: &'static str) {
    _ = BATCH_PREFIX.set(prefix);
}

pub(crate) fn unbatched(name: &str) -> String {
    match BATCH_PREFIX.get() {
        Some(prefix) if !prefix.is_empty() => name.replace(prefix, ""),
        _ => name.to_owned(),
    }
}

pub(crate) struct Trace {
    /// The user's frames, innermost first, each after a line break.
    pub(crate) frames: String,
    /// The nearest `catch_unwind` was called by the user's own code.
    pub(crate) script_catches: bool,
}

/// With full debug info a frame has a qualified name and a place. With line tables the name may be
/// bare, and with none there is no place.
struct Frame<'a> {
    name: &'a str,
    place: &'a str,
}

impl Frame<'_> {
    fn is_in(&self, crates: &[&str]) -> bool {
        let path = self
            .name
            .trim_start_matches(['<', '&'])
            .trim_start_matches("dyn ");
        path.split_once("::")
            .is_some_and(|(name, _)| crates.contains(&name))
    }

    fn is_under(&self, folder: &str) -> bool {
        if folder.starts_with('/') {
            self.place.starts_with(folder)
        } else {
            self.place.contains(folder)
        }
    }

    fn is_runtime(&self) -> bool {
        let from_c =
            self.place.contains(".c:") || self.place.contains(".S:") || self.place.contains(".h:");
        let foreign = self.place.is_empty() && !self.name.contains("::");
        self.place.starts_with("/rustc/")
            || self.place.contains("/rustlib/src/")
            || self.is_in(&["std", "core", "alloc", "test", "__rustc"])
            || self.name.contains(" as core::ops::function::Fn")
            || from_c
            || foreign
    }

    fn is_dependency(&self) -> bool {
        self.place.contains("/registry/src/")
            || self.place.contains("/git/checkouts/")
            || self.is_in(&["tokio", "futures_util", "rayon_core", "async_task"])
    }
}

impl Trace {
    #[inline(never)]
    pub(crate) fn capture() -> Self {
        let text = Backtrace::force_capture().to_string();
        let mut frames = Vec::<Frame>::new();
        for line in text.lines() {
            let line = line.trim();
            match (line.strip_prefix("at "), frames.last_mut()) {
                (Some(place), Some(frame)) => frame.place = place,
                _ => frames.push(Frame {
                    name: line.split_once(": ").map_or(line, |(_, name)| name),
                    place: "",
                }),
            }
        }
        // This function's own frame tells where the library's sources were.
        let folder = |place: &str| {
            let folder = &place[..place.rfind("trace.rs")?];
            folder.ends_with(['/', '\\']).then(|| folder.to_owned())
        };
        let own_folder = frames.iter().take(8).find_map(|frame| folder(frame.place));
        let own_folder =
            own_folder.or(folder(file!()).filter(|folder| folder.len() > "src/".len()));
        let batch_root = BATCH_PREFIX
            .get()
            .and_then(|prefix| prefix.split_once("::"));

        // A script may start in another folder than the runner, which shortens whole paths itself.
        let here = match std::env::current_dir() {
            Ok(folder) if script::under_runner() => folder.join("").to_string_lossy().into_owned(),
            _ => String::new(),
        };

        let mut trace = Self {
            frames: String::new(),
            script_catches: false,
        };
        let (mut catching, mut catcher_found) = (false, false);
        for frame in &frames {
            if frame.is_runtime() {
                // `thread::scope` catches a panic only to resume it later.
                catcher_found |= catching
                    && frame
                        .name
                        .rsplit("::")
                        .any(|part| part == "scope" || part.starts_with("scope<"));
                catching |= frame.name.contains("catch_unwind");
                continue;
            }
            let is_own = frame.is_in(&["cleartest"])
                || own_folder
                    .as_ref()
                    .is_some_and(|folder| frame.is_under(folder));
            let name = unbatched(frame.name);
            let is_generated =
                batch_root.is_some_and(|(root, _)| name == frame.name && frame.is_in(&[root]));
            let is_users = !is_own && !is_generated && !frame.is_dependency();
            if catching && !catcher_found {
                catcher_found = true;
                trace.script_catches = is_users;
            }
            if is_users {
                trace
                    .frames
                    .push_str(&match (frame.place, frame.place.strip_prefix("./")) {
                        ("", _) => format!("\n  in {name}"),
                        (_, Some(relative)) => format!("\n  in {name} at {here}{relative}"),
                        (place, None) => format!("\n  in {name} at {place}"),
                    });
            }
        }
        trace
    }
}
