//! Failure details from free text, in the forms of Test::More, bats and pytest.

use crate::model::Failure;

/// Fills in whatever `detail` gives away and is still unknown.
pub(super) fn read_detail(failure: &mut Failure) {
    let Some(detail) = &failure.detail else {
        return;
    };
    let lines = || detail.lines().map(str::trim);
    if failure.file.is_none() {
        (failure.file, failure.line) = lines().find_map(place).unzip();
    }
    if failure.got.is_none() && failure.expected.is_none() {
        (failure.got, failure.expected) = values(detail).unzip();
    }
}

/// `path:12` or `path:12:5`, bare, as a `file://` URL, or in brackets after a function's name.
pub(super) fn file_and_line(text: &str) -> Option<(String, u32)> {
    let inner = text
        .strip_suffix(')')
        .and_then(|text| text.split_once('('))
        .map_or(text, |(_, inner)| inner);
    let (file, last) = inner
        .strip_prefix("file://")
        .unwrap_or(inner)
        .rsplit_once(':')?;
    let last = last.parse().ok()?;
    let (file, line) = file
        .rsplit_once(':')
        .and_then(|(file, line)| Some((file, line.parse().ok()?)))
        .unwrap_or((file, last));
    Some((file.to_owned(), line))
}

fn place(line: &str) -> Option<(String, u32)> {
    let (file, number) = if let Some((_, rest)) = line.split_once("in test file ") {
        rest.trim_end_matches(')').rsplit_once(", line ")?
    } else if let Some(rest) = line
        .strip_prefix("at ")
        .or_else(|| line.strip_prefix("Failed test at "))
    {
        rest.trim_end_matches('.').rsplit_once(" line ")?
    } else {
        let end = line.find(".py:")? + ".py".len();
        (&line[..end], line[end + 1..].split_once(':')?.0)
    };
    Some((file.to_owned(), number.parse().ok()?))
}

fn values(detail: &str) -> Option<(String, String)> {
    let lines = || detail.lines().map(str::trim);
    if let Some(comparison) = lines().find_map(|line| {
        line.strip_prefix('E')?
            .trim_start()
            .trim_start_matches("AssertionError: ")
            .strip_prefix("assert ")
    }) {
        let (got, expected) = comparison
            .split_once(" == ")
            .filter(|(_, expected)| !expected.contains(" == "))?;
        return Some((got.into(), expected.into()));
    }
    let value = |label: &str| {
        let mut rest = detail
            .lines()
            .skip_while(|line| !line.trim_start().starts_with(label));
        let mut value = rest.next()?.trim_start()[label.len()..]
            .trim_start()
            .to_owned();
        // Test::More quotes a value, and lets it run over several lines.
        while value.starts_with('\'') && (value.len() == 1 || !value.ends_with('\'')) {
            value.extend(["\n", rest.next()?]);
        }
        Some(
            value
                .strip_prefix('\'')
                .and_then(|rest| rest.strip_suffix('\''))
                .unwrap_or(&value)
                .to_owned(),
        )
    };
    value("got:")
        .zip(value("expected:"))
        .or_else(|| value("$got").zip(value("$expected")))
}

/// Test::More explains its failures on standard error. Gives each explanation to the failure
/// of that name, and returns the rest of the text. No verdict depends on this.
pub(crate) fn add_test_more_details(failures: &mut [Failure], stderr: &str) -> String {
    let comment = |line: &str| Some(line.trim_start().strip_prefix('#')?.to_owned());
    let opens = |text: &str| text.trim_start().starts_with("Failed test");
    let (mut rest, mut next) = (String::new(), 0);
    let mut lines = stderr.lines().peekable();
    while let Some(line) = lines.next() {
        let owner = comment(line).filter(|text| opens(text)).and_then(|text| {
            let name = text
                .trim()
                .strip_prefix("Failed test '")
                .and_then(|name| name.strip_suffix('\''))
                .unwrap_or("");
            let place = failures[next..]
                .iter()
                .position(|failure| failure.message == name && failure.detail.is_none())?;
            Some((next + place, text))
        });
        let Some((place, mut block)) = owner else {
            rest.extend([line, "\n"]);
            continue;
        };
        let belongs = |line: &&str| {
            comment(line).is_some_and(|text| !opens(&text) && !text.starts_with(" Looks like"))
        };
        while let Some(text) = lines.next_if(belongs).and_then(comment) {
            block.extend(["\n", text.strip_prefix(' ').unwrap_or(&text)]);
        }
        failures[place].detail = Some(block.trim().to_owned());
        read_detail(&mut failures[place]);
        next = place + 1;
    }
    rest
}
