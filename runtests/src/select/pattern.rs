//! The patterns of `--exclude` and `[[script]]`, which work as in `.gitignore`.

use std::path::{Component, Path, PathBuf};

use glob::MatchOptions;

const OPTIONS: MatchOptions = MatchOptions {
    case_sensitive: true,
    require_literal_separator: true,
    require_literal_leading_dot: false,
};

/// With no slash, it matches a file or folder of that name anywhere. With one, it matches from its
/// base. Either way, a folder that matches takes all below it along.
#[derive(Clone, Debug)]
pub(crate) struct Pattern {
    glob: glob::Pattern,
    base: PathBuf,
    anchored: bool,
    /// As the user wrote it.
    pub(crate) text: String,
}

impl Pattern {
    pub(crate) fn new(text: &str, base: &Path) -> Result<Self, String> {
        if text.starts_with('!') {
            return Err(format!("`{text}`: a pattern cannot start with `!`"));
        }
        let slashed = text.replace('\\', "/");
        let trimmed = slashed.trim_end_matches('/');
        let anchored = trimmed.contains('/');
        let whole = if anchored {
            absolute(
                glob::Pattern::escape(&base.to_string_lossy()).as_ref(),
                trimmed.as_ref(),
            )
        } else {
            trimmed.into()
        };
        let glob = glob::Pattern::new(&whole.to_string_lossy())
            .map_err(|error| format!("`{text}` is not a valid wildcard: {}", error.msg))?;
        Ok(Self {
            glob,
            base: base.into(),
            anchored,
            text: text.to_owned(),
        })
    }

    pub(super) fn base(&self) -> &Path {
        &self.base
    }

    pub(crate) fn matches(&self, cwd: &Path, path: &Path) -> bool {
        let whole = absolute(cwd, path);
        let fits =
            |text: &std::ffi::OsStr| self.glob.matches_with(&text.to_string_lossy(), OPTIONS);
        if self.anchored {
            whole.ancestors().any(|path| fits(path.as_os_str()))
        } else {
            whole
                .ancestors()
                .take_while(|path| !self.base.starts_with(path))
                .filter_map(Path::file_name)
                .any(fits)
        }
    }
}

/// Joins two paths, and works `..` out by the names alone.
fn absolute(base: &Path, path: &Path) -> PathBuf {
    let mut whole = PathBuf::new();
    for component in base.join(path).components() {
        if component == Component::ParentDir {
            whole.pop();
        } else {
            whole.push(component);
        }
    }
    whole
}
