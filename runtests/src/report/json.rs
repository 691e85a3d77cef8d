//! The Run as JSON, written and read back.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use serde::Deserialize;

use crate::error::Error;
use crate::model::{FORMAT, Run};
use crate::text;

/// Writes the Run as one line of JSON, which [`read`] opens again.
pub fn json(run: &Run, out: &mut dyn Write) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(64 * 1024, out);
    serde_json::to_writer(&mut out, run)?;
    out.write_all(b"\n")?;
    out.flush()
}

/// Reads a Run that `--json` or [`json`] wrote. The file may have gained a BOM or been saved as
/// UTF-16 since.
pub fn read(path: impl AsRef<Path>) -> Result<Run, Error> {
    let path = path.as_ref();
    std::fs::read(path)
        .map_err(|error| text::cause(&error))
        .and_then(|bytes| parse(&text::decode(&bytes)))
        .map_err(|why| {
            Error::usage(format!(
                "cannot read the results in {}: {why}",
                path.display()
            ))
        })
}

fn parse(text: &str) -> Result<Run, String> {
    /// The one field that every format has.
    #[derive(Deserialize)]
    struct Stamp {
        format: u64,
    }

    let error = match serde_json::from_str::<Run>(text) {
        Ok(run) if run.format == FORMAT => return Ok(run.migrate()),
        Ok(run) => return Err(wrong_format(run.format.into())),
        Err(error) => error,
    };
    Err(match serde_json::from_str::<Stamp>(text) {
        Ok(Stamp { format }) if format != u64::from(FORMAT) => wrong_format(format),
        Ok(_) => format!("the file is damaged ({error})"),
        Err(_) if text.trim().is_empty() => "the file is empty".into(),
        Err(stamp) if stamp.is_eof() => "the file is damaged: it is cut short".into(),
        Err(stamp) if stamp.is_syntax() && text.trim_start().starts_with('{') => {
            format!("the file is damaged ({stamp})")
        }
        Err(_) => "it is not a file that `runtests --json FILE` wrote".into(),
    })
}

fn wrong_format(format: u64) -> String {
    if format > u64::from(FORMAT) {
        format!(
            "it has the newer format {format}, and this runtests reads {FORMAT}; upgrade runtests"
        )
    } else {
        format!("the file is damaged: there is no format {format}")
    }
}
