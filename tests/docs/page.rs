//! Reads the pages of the manual, as much of Markdown as they use.

use crate::sandbox::checkout;

pub struct Page {
    /// Its path in the checkout.
    pub name: String,
    /// The lines that are outside code blocks.
    pub prose: Vec<String>,
    pub blocks: Vec<Block>,
}

/// A fenced block of code.
pub struct Block {
    pub language: String,
    /// The line of its opening fence, from 1.
    pub line: usize,
    /// The title of the section that it is in.
    pub heading: String,
    /// The last line of text before it.
    pub introduction: String,
    pub code: String,
}

impl Page {
    pub fn read(name: &str) -> Self {
        let text = std::fs::read_to_string(checkout().join(name)).unwrap();
        let (mut prose, mut blocks) = (Vec::<String>::new(), Vec::new());
        let mut lines = text.lines().zip(1..);
        while let Some((text, line)) = lines.next() {
            if let Some(language) = text.trim_start().strip_prefix("```") {
                let rest = lines.by_ref().map(|(text, _)| text);
                let code = rest.take_while(|text| text.trim() != "```");
                let heading = prose.iter().rfind(|text| text.starts_with('#'));
                let heading = heading.map_or("", |text| text.trim_start_matches(['#', ' ']));
                blocks.push(Block {
                    heading: heading.to_owned(),
                    language: language.to_owned(),
                    line,
                    introduction: prose.last().cloned().unwrap_or_default(),
                    code: code.flat_map(|text| [text, "\n"]).collect(),
                });
            } else if !text.is_empty() {
                prose.push(text.to_owned());
            }
        }
        Self {
            name: name.to_owned(),
            prose,
            blocks,
        }
    }

    /// The README, the changelog, and every page in `docs/`.
    pub fn all() -> Vec<Self> {
        let names_in = |folder: &'static str| {
            let files = std::fs::read_dir(checkout().join(folder)).unwrap();
            files.map(move |file| format!("{folder}/{}", file.unwrap().file_name().display()))
        };
        let names = ["docs", "docs/guide", "docs/reference"].into_iter();
        let pages = names
            .flat_map(names_in)
            .chain(["README.md", "CHANGELOG.md"].map(String::from));
        let pages = pages.filter(|name| name.ends_with(".md"));
        pages.map(|name| Self::read(&name)).collect()
    }
}
