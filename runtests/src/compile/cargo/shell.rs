//! Reads the commands that cargo prints between backticks, quoted as for a shell.

/// Splits text that follows an opening backtick at the closing one.
fn until_backtick(text: &str) -> Option<(&str, &str)> {
    let (mut quoted, mut escaped) = (false, false);
    let end = text.find(|c| {
        let closes = c == '`' && !quoted && !escaped;
        quoted ^= c == '\'' && !escaped;
        escaped = c == '\\' && !quoted && !escaped;
        closes
    })?;
    Some((&text[..end], &text[end + 1..]))
}

/// The words of the command that cargo ran with this argument.
pub(super) fn command_with(argument: &str, log: &str) -> Option<Vec<String>> {
    let commands = log
        .match_indices(" Running `")
        .filter_map(|(at, lead)| until_backtick(&log[at + lead.len()..]));
    let mut found = commands
        .filter(|(it, _)| it.contains(argument))
        .filter_map(|(it, _)| shlex::split(it));
    found.find(|words| words.iter().any(|word| word == argument))
}

/// `NAME=value`, as the words before a command's program are.
pub(super) fn assignment(word: &str) -> Option<(&str, &str)> {
    word.split_once('=').filter(|(name, _)| !name.contains('/'))
}

/// Cuts each command down to its program, since cargo prints it with its whole environment.
pub(super) fn without_commands(mut log: &str) -> String {
    let mut short = String::new();
    let next = |log: &str| {
        let ends =
            [" Running `", "exit successfully: `"].map(|lead| Some(log.find(lead)? + lead.len()));
        ends.into_iter().flatten().min()
    };
    while let Some(start) = next(log) {
        let Some((command, rest)) = until_backtick(&log[start..]) else {
            break;
        };
        let words = shlex::split(command).unwrap_or_default();
        let program = words.iter().find(|word| assignment(word).is_none());
        let name = program
            .and_then(|path| path.rsplit('/').next())
            .unwrap_or_default();
        short.extend([&log[..start], name, "`"]);
        log = rest;
    }
    short + log
}

#[cfg(test)]
mod tests {
    use super::*;

    const LOG: &str = "  Running `cc x`\n  Running `A='it'\\''s\n`' /b=n/rustc '#' --probe`\nend";

    #[test]
    fn a_command_may_hold_quotes_backticks_and_line_breaks() {
        assert_eq!(
            command_with("--probe", LOG).unwrap(),
            ["A=it's\n`", "/b=n/rustc", "#", "--probe"]
        );
        assert_eq!(
            without_commands(LOG),
            "  Running `cc`\n  Running `rustc`\nend"
        );
    }
}
