//! Config files, suite files and scripts in legacy code pages, or with characters that do not show.

use crate::PASS;
use crate::sandbox::{Ended, Sandbox};
use crate::selection::list;

/// `тест` in Windows-1251, and `测试` in GBK.
const WORDS: [(&[u8], &str); 2] = [(b"\xF2\xE5\xF1\xF2", "тест"), (b"\xB2\xE2\xCA\xD4", "测试")];

fn with_config(parts: &[&[u8]]) -> Ended {
    let sandbox = Sandbox::new();
    sandbox.write("test_a.sh", "echo 1..1; echo \"ok - [$WORD]\"");
    sandbox.write("runtests.toml", parts.concat()).run(&[])
}

#[test]
fn a_config_value_in_a_legacy_code_page_is_never_garbled_in_silence() {
    for (word, _) in WORDS {
        with_config(&[b"[env]\nWORD = '#", word, b"'\n"]).refuses("line 2 is not UTF-8");
        let in_comment = with_config(&[b"[env]\nWORD = 'a' # ", word, b"\n"]);
        in_comment.exits(0).says("[a]").never_says("UTF-8");
    }
    let western = with_config(&[b"[env]\nWORD = 'Gr\xFC\xDFe'\n"]);
    western
        .exits(0)
        .says("[Grüße]")
        .says("line 2 is not UTF-8, and was read as Windows-1252");
}

#[test]
fn a_suite_file_is_read_in_the_code_page_in_which_it_names_something() {
    let sandbox = Sandbox::new();
    for (word, name) in WORDS {
        sandbox.write("suite", [word, b"/*.sh\r\n"].concat());
        sandbox
            .run(&["-f", "suite"])
            .refuses("is not UTF-8, and names no file");
        sandbox.write(format!("{name}/a.sh"), PASS);
        assert_eq!(list(&sandbox, &["-f", "suite"]), [format!("{name}/a.sh")]);
    }
    sandbox
        .write("²âÊÔ/a.sh", PASS)
        .run(&["-f", "suite"])
        .refuses("may mean");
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
