//! The `#!` line of a Perl script.

use std::ffi::OsString;
use std::path::Path;

use crate::model::is_perl;

/// The command for a `#!` line. As under prove, a `.t` file runs under the perl on the PATH, and so
/// does any file whose own perl is missing, as with `#!./perl`.
pub(super) fn adapt(line: Vec<OsString>, is_dot_t: bool) -> Vec<OsString> {
    let Some((program, switches)) = line.split_first().filter(|(first, _)| is_perl(first)) else {
        return line;
    };
    let program = match !is_dot_t && Path::new(program).is_file() {
        true => program.clone(),
        false => "perl".into(),
    };
    [program]
        .into_iter()
        .chain(early_switches(switches))
        .collect()
}

/// Perl reads the `#!` line itself, whoever starts it. Only `-T`, `-t` and `-C` come too late there,
/// and have to be on its command line as well.
fn early_switches(words: &[OsString]) -> Vec<OsString> {
    let (mut early, mut in_folder) = (Vec::new(), false);
    for word in words.iter().map(|word| word.to_string_lossy()) {
        let letters = match word.strip_prefix('-') {
            Some(letters) => letters,
            // The folder of `-I` goes on to the next switch. Any other word ends the switches.
            None if in_folder => continue,
            None => break,
        };
        in_folder = false;
        for (at, letter) in letters.char_indices() {
            match letter {
                'T' | 't' => early.push(format!("-{letter}").into()),
                'C' => early.push(format!("-{}", &letters[at..]).into()),
                'I' => in_folder = true,
                '-' | '*' => return early,
                _ => {}
            }
            // These take the rest of the word as their value.
            if "CDFIMdimx".contains(letter) {
                break;
            }
        }
    }
    early
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_real_switches_that_must_come_early_are_passed() {
        for (line, command) in [
            ("/usr/bin/perl -w", "perl"),
            ("perl -wT -CSD", "perl -T -CSD"),
            ("./perl -Itlib -I t lib -t", "perl -t"),
            ("perl5.36 -w # not -T", "perl"),
            ("perl -T -*- perl -*- -t", "perl -T"),
            ("perl -- -T", "perl"),
            ("perl6 -T", "perl6 -T"),
        ] {
            let words = adapt(line.split(' ').map(OsString::from).collect(), true);
            assert_eq!(words.join(" ".as_ref()), command, "{line}");
        }
    }
}
