//! Reads the `.d` file in which rustc or cargo lists the files and variables that a build used.

use std::path::{Path, PathBuf};

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct DepInfo {
    pub(super) files: Vec<PathBuf>,
    pub(super) variables: Vec<String>,
}

impl DepInfo {
    /// `base` is the folder in which rustc ran.
    pub(super) fn read(path: &Path, base: &Path) -> Option<Self> {
        let bytes = std::fs::read(path).ok()?;
        Some(Self::parse(&String::from_utf8_lossy(&bytes), base)).filter(|it| !it.files.is_empty())
    }

    /// From rustc, each file also has an empty rule on a line of its own. Cargo writes one rule.
    fn parse(text: &str, base: &Path) -> Self {
        let mut info = Self::default();
        for line in text.split('\n') {
            if let Some(variable) = line.strip_prefix("# env-dep:") {
                info.variables
                    .extend(variable.split('=').next().map(str::to_owned));
            } else if let Some(file) = line.strip_suffix(':') {
                info.files.push(base.join(file.replace("\\ ", " ")));
            }
        }
        if info.files.is_empty() {
            let rule = text.lines().next().and_then(|it| it.split_once(": "));
            // No path holds a zero, so that can stand for a blank that is part of one.
            let files = rule.unwrap_or_default().1.replace("\\ ", "\0");
            let files = files.split(' ').filter(|file| !file.is_empty());
            info.files = files.map(|it| base.join(it.replace('\0', " "))).collect();
        }
        info
    }
}

/// The other file that `mod name;` could have meant. If it appears, the build must fail.
pub(super) fn other_module_file(file: &Path) -> Option<PathBuf> {
    if file.file_name()? == "mod.rs" {
        Some(file.parent()?.with_extension("rs"))
    } else {
        (file.extension()? == "rs").then(|| file.with_extension("").join("mod.rs"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn files_and_variables_are_read_whatever_their_names() {
        let text =
            "/o/x.d: a\\ b.rs /#c:d\n\na\\ b.rs:\n/#c:d:\n\n# env-dep:SET=a:\n# env-dep:UNSET\n";
        let info = DepInfo::parse(text, Path::new("/base"));
        assert_eq!(info.files, [Path::new("/base/a b.rs"), Path::new("/#c:d")]);
        assert_eq!(info.variables, ["SET", "UNSET"]);
        let cargos = DepInfo::parse("/o/x\\ y: a\\ b.rs /#c:d\n", Path::new("/base"));
        assert_eq!(cargos.files, info.files);
    }
}
