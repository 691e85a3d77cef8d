//! The test tools of other languages that get options of their own.

use std::ffi::OsString;
use std::path::Path;

/// Programs that start another on this machine, and pass its arguments and variables on.
const LAUNCHERS: [&str; 12] = [
    "env", "nice", "timeout", "npx", "pnpm", "uv", "uvx", "poetry", "pipenv", "pdm", "hatch",
    "coverage",
];
const SUBCOMMANDS: [&str; 4] = ["run", "exec", "dlx", "tool"];
/// Those of their options whose value is a name or a folder, and so may look like a harness.
const NAMING_OPTIONS: &str = "-w --with --with-editable --from -p --package --python --project --directory --dir -C \
    --chdir --group --only-group --no-group --extra --no-extra -F --filter -u --unset -e --env --venv --source";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Harness {
    Bats,
    Node,
    Pytest,
}

impl Harness {
    /// The one that a command starts, and the place of the word that names it.
    pub(crate) fn of(command: &[OsString]) -> Option<(Self, usize)> {
        let mut previous = "".into();
        for (place, word) in command.iter().enumerate() {
            let name = Path::new(word)
                .file_name()
                .unwrap_or_default()
                .to_string_lossy();
            let option = std::mem::replace(&mut previous, word.to_string_lossy());
            let is_launchers = previous.starts_with(|it: char| it == '-' || it.is_ascii_digit())
                || previous.contains('=')
                || SUBCOMMANDS.contains(&&*previous)
                || NAMING_OPTIONS.split(' ').any(|it| it == option);
            match &*name {
                _ if place > 0 && is_launchers => {}
                "bats" => return Some((Self::Bats, place)),
                "node" | "nodejs" | "tsx" => return Some((Self::Node, place)),
                "pytest" | "pytest-3" | "py.test" => return Some((Self::Pytest, place)),
                python if python.starts_with("python") || python.starts_with("pypy") => {
                    let options = &command[place..];
                    let module = options
                        .windows(2)
                        .position(|pair| pair == ["-m", "pytest"])?;
                    // With these, Python would not find the plugin.
                    let is_isolated = options[..module].iter().any(|it| it == "-I" || it == "-E");
                    return (!is_isolated).then_some((Self::Pytest, place + module + 1));
                }
                launcher if LAUNCHERS.contains(&launcher) => {}
                // This may be the value of any other option.
                _ if option.starts_with('-') && option != "--" && !option.contains('=') => {}
                // It is another program, and the rest is that one's own.
                _ => return None,
            }
        }
        None
    }

    /// Whether `--tag` and `--exclude-tag` reach its tests. `-k` reaches those of every harness.
    pub(crate) fn has_tags(self) -> bool {
        self != Self::Node
    }
}

#[test]
fn a_wrappers_own_arguments_are_not_taken_for_the_harness() {
    for (command, place) in [
        ("uv run --with pytest pytest -p pytest", Some(4)),
        ("uv run --frozen pytest", Some(3)),
        (
            "uv run --python python3.12 --env-file a python -m pytest",
            Some(8),
        ),
        ("uv run --with pytest ./check", None),
        ("poetry run coverage run -m pytest", Some(5)),
        ("npx -p node bats", Some(3)),
        ("env -u node A=/bin/node timeout -s KILL 5s bats", Some(8)),
        ("timeout 10 ./wrap node", None),
        ("docker exec node bats", None),
    ] {
        let words = Vec::from_iter(command.split(' ').map(OsString::from));
        assert_eq!(Harness::of(&words).map(|it| it.1), place, "{command}");
    }
}
