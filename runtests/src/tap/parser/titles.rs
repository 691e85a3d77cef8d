//! tape has no subtests. It names each test in a comment before that test's points.

use crate::tap::syntax::Point;
use crate::text;

const LIMIT: usize = 1000;

/// Comments are taken for titles only in a stream that starts as tape's does: with a version line
/// and then a comment, before any plan or point.
#[derive(Default)]
pub(super) enum Titles {
    #[default]
    Unknown,
    AfterVersion,
    Latest(Vec<u8>),
    None,
}

impl Titles {
    pub(super) fn version(&mut self) {
        if let Self::Unknown = self {
            *self = Self::AfterVersion;
        }
    }

    /// Takes in a comment. `is_first` says that no plan or point has come.
    pub(super) fn comment(&mut self, text: &[u8], is_first: bool) {
        let text = &text[..text.len().min(LIMIT)];
        match self {
            Self::AfterVersion if is_first => *self = Self::Latest(text.to_vec()),
            Self::Latest(title) => text.clone_into(title),
            _ => *self = Self::None,
        }
    }

    /// The title of a top-level point. tape names every point, and puts no dash before the name.
    pub(super) fn of(&self, point: &Point<'_>) -> Option<String> {
        match self {
            Self::Latest(title) if !(point.dashed || point.name.is_empty() || title.is_empty()) => {
                Some(text::lenient(title).into_owned())
            }
            _ => None,
        }
    }
}
