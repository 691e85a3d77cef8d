//! Config files, suite files and scripts in legacy code pages, or with characters that do not show.

use crate::PASS;
use crate::sandbox::{Ended, Sandbox};

fn with_config(parts: &[&[u8]]) -> Ended {
    let sandbox = Sandbox::new();
    sandbox.write("test_a.sh", "echo 1..1; echo \"ok - [$WORD]\"");
    sandbox.write("runtests.toml", parts.concat()).run(&[])
}

#[test]
fn a_config_file_or_a_suite_file_that_is_not_utf8_is_refused() {
    let no_bom: Vec<u8> = "\njobs = 2"
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    for text in [
        &b"# one\nWORD = '\xF2\xE5\xF1\xF2'\n"[..],
        b"\n# Gr\xFC\xDFe\n",
        &no_bom,
    ] {
        let why = "line 2 is not UTF-8. Save the file as UTF-8";
        with_config(&[text]).refuses(why);
        Sandbox::new()
            .write("suite", text)
            .run(&["-f", "suite"])
            .refuses(why);
    }
}

#[test]
fn a_no_break_space_or_bare_crs_are_named_when_a_file_fails() {
    with_config(&["jobs\u{a0}= 2\n".as_bytes()]).refuses("no-break space");
    with_config(&[b"jobs = 2\rquiet = true\r"]).refuses("end in CR alone");
    let sandbox = Sandbox::new();
    sandbox
        .write("my test.sh", PASS)
        .write("suite", "my\u{a0}test.sh\n");
    sandbox.run(&["-f", "suite"]).refuses("no-break space");
    let script = |text: &str| sandbox.write("test_a.sh", text).run(&[]);
    script("echo 1..1\necho\u{a0}ok\n")
        .exits(3)
        .says("line 2 has a no-break space");
    script("echo 1..1\recho ok\r")
        .exits(3)
        .says("end in CR alone");
    script("echo 1..1\necho ok - a\u{a0}b\n")
        .exits(0)
        .never_says("no-break");
}
