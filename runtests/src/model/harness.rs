//! The test tools of other languages that get options of their own.

use std::ffi::OsString;
use std::path::Path;

/// Programs that start another on this machine, and pass its arguments and variables on.
const LAUNCHERS: [&str; 10] = [
    "env", "nice", "timeout", "npx", "pnpm", "uv", "poetry", "pipenv", "pdm", "hatch",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Harness {
    Bats,
    Node,
    Pytest,
}

impl Harness {
    /// The one that a command starts, and the place of the word that names it.
    pub(crate) fn of(command: &[OsString]) -> Option<(Self, usize)> {
        let name = |word: &OsString| {
            let name = Path::new(word).file_name().unwrap_or_default();
            name.to_string_lossy().into_owned()
        };
        let has_launcher = LAUNCHERS.contains(&&*name(command.first()?));
        let programs = command
            .iter()
            .take(if has_launcher { usize::MAX } else { 1 });
        programs
            .enumerate()
            .find_map(|(place, word)| match &*name(word) {
                "bats" => Some((Self::Bats, place)),
                "node" | "nodejs" | "tsx" => Some((Self::Node, place)),
                "pytest" | "pytest-3" | "py.test" => Some((Self::Pytest, place)),
                python if python.starts_with("python") || python.starts_with("pypy") => {
                    let options = &command[place..];
                    let module = options
                        .windows(2)
                        .position(|pair| pair == ["-m", "pytest"])?;
                    // With these, Python would not find the plugin.
                    let is_isolated = options[..module].iter().any(|it| it == "-I" || it == "-E");
                    (!is_isolated).then_some((Self::Pytest, place + module + 1))
                }
                _ => None,
            })
    }

    /// Whether `-k`, `--tag` and `--exclude-tag` reach its tests.
    pub(crate) fn takes_filters(self) -> bool {
        self != Self::Node
    }
}
