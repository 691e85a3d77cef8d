//! Reads a script as people save it, and gives it a crate name.

mod frontmatter;
mod modules;
mod tables;

use std::collections::HashMap;
use std::path::{Path, PathBuf};

pub(crate) use frontmatter::{Dependencies, Frontmatter};
pub(crate) use modules::{Module, modules};
pub(crate) use tables::{anchor_paths, join_features, read_toml};

use super::error::{Error, Result, TextError};
use crate::os::Digest;

pub(crate) struct ScriptFile {
    /// Absolute, in a folder with no symbolic link above it.
    pub(crate) path: PathBuf,
    /// Of the bytes on disk.
    pub(crate) digest: Digest,
    /// UTF-8, with the shebang line and the frontmatter blanked.
    pub(crate) text: String,
    pub(crate) frontmatter: Option<Frontmatter>,
    /// rustc cannot take the file where and as it is.
    pub(crate) needs_copy: bool,
}

impl ScriptFile {
    pub(crate) fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(&self.path)
    }

    /// The file's stem, with `_` for whatever a crate name cannot hold.
    pub(crate) fn crate_name(&self) -> String {
        let stem = self.path.file_stem().unwrap_or_default().to_string_lossy();
        // rustc's temporary files have this name and about 100 bytes more.
        let kept = stem.char_indices().take_while(|(index, _)| *index < 120);
        kept.map(|(_, c)| if c.is_alphanumeric() { c } else { '_' })
            .collect()
    }
}

/// Reads scripts, and resolves each folder only once.
#[derive(Default)]
pub(crate) struct ScriptLoader<'a> {
    folders: HashMap<&'a Path, PathBuf>,
}

impl<'a> ScriptLoader<'a> {
    pub(crate) fn read(&mut self, script: &'a Path) -> Result<ScriptFile> {
        let unreadable = &Error::io("read", script);
        let given = script.parent().unwrap_or(script);
        if !self.folders.contains_key(given) {
            let folder = Path::new(".")
                .join(given)
                .canonicalize()
                .map_err(unreadable)?;
            self.folders.insert(given, folder);
        }
        let path = self.folders[given].join(script.file_name().unwrap_or_default());
        let bytes = std::fs::read(&path).map_err(unreadable)?;
        let digest = Digest::of_bytes(&bytes);

        let in_script = |problem| Error::Text(script.to_owned(), problem);
        let recoded = crate::text::is_utf16(&bytes);
        let mut text = decode(bytes).map_err(in_script)?;
        blank_shebang(&mut text);
        let frontmatter = frontmatter::take(&mut text).map_err(in_script)?;
        let odd_path = path
            .to_str()
            .is_none_or(|path| path.contains(char::is_control));
        let needs_copy = recoded || odd_path || frontmatter.is_some();
        Ok(ScriptFile {
            path,
            digest,
            text,
            frontmatter,
            needs_copy,
        })
    }
}

/// Windows-1252 is refused: a wrong guess would change the script's strings without a word.
fn decode(mut bytes: Vec<u8>) -> Result<String, TextError> {
    if crate::text::is_utf16(&bytes) {
        return Ok(crate::text::decode(&bytes).into_owned());
    }
    if bytes.starts_with(crate::text::BOM) {
        bytes.drain(..crate::text::BOM.len());
    }
    String::from_utf8(bytes).map_err(|error| {
        let valid = &error.as_bytes()[..error.utf8_error().valid_up_to()];
        TextError::Encoding(1 + valid.iter().filter(|&&byte| byte == b'\n').count())
    })
}

fn blank_shebang(text: &mut String) {
    // `#![` opens an attribute, even with blanks or a comment before the bracket.
    let attribute = |rest: &str| {
        ["[", "//", "/*"]
            .iter()
            .any(|it| rest.trim_start().starts_with(it))
    };
    if text.strip_prefix("#!").is_some_and(|rest| !attribute(rest)) {
        text.drain(..text.find('\n').unwrap_or(text.len()));
    }
}
