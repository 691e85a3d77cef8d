//! The ways of saving a file that do not show in an editor, and the words that name them.

use encoding_rs::Encoding;

pub(crate) const NO_BREAK_SPACE: [char; 3] = ['\u{a0}', '\u{2007}', '\u{202f}'];
pub(crate) const A_NO_BREAK_SPACE: &str =
    "a no-break space, which looks like a space and is not one. Type a plain space in its place";
pub(crate) const ONLY_CRS: &str =
    "its lines end in CR alone, as on old Macs. Save it with LF line endings";

/// The code pages that Windows and DOS save text in, by region.
const CODE_PAGES: [&Encoding; 17] = {
    use encoding_rs::*;
    [
        WINDOWS_1252,
        WINDOWS_1250,
        WINDOWS_1251,
        WINDOWS_1253,
        WINDOWS_1254,
        WINDOWS_1255,
        WINDOWS_1256,
        WINDOWS_1257,
        WINDOWS_1258,
        WINDOWS_874,
        IBM866,
        KOI8_R,
        MACINTOSH,
        GBK,
        BIG5,
        SHIFT_JIS,
        EUC_KR,
    ]
};

pub(crate) fn has_only_crs(text: &str) -> bool {
    let text = text.trim_end();
    text.contains('\r') && !text.contains('\n')
}

/// A message, with a word on the no-break space in it if it quotes one.
pub(crate) fn naming_spaces(message: String) -> String {
    match message.contains(NO_BREAK_SPACE) {
        true => format!("{message}\nThe text has {A_NO_BREAK_SPACE}."),
        false => message,
    }
}

/// What some bytes say in each code page that has a meaning for them.
pub(crate) fn in_each_code_page(bytes: &[u8]) -> impl Iterator<Item = String> {
    let read =
        |page: &'static Encoding| page.decode_without_bom_handling_and_without_replacement(bytes);
    CODE_PAGES
        .into_iter()
        .filter_map(move |page| Some(read(page)?.into_owned()))
}

/// Whether the bytes outside ASCII could be the accents and signs of a Western language. Those come
/// one at a time, or two inside a word. In other alphabets whole words are outside ASCII.
pub(crate) fn may_be_western(line: &[u8]) -> bool {
    let mut start = 0;
    line.chunk_by(|a, b| a.is_ascii() == b.is_ascii())
        .all(|run| {
            let neighbours = [line[..start].last(), line.get(start + run.len())];
            let is_in_a_word = neighbours
                .into_iter()
                .flatten()
                .any(u8::is_ascii_alphabetic);
            start += run.len();
            run.is_ascii() || run.len() == 1 || (run.len() == 2 && is_in_a_word)
        })
}
