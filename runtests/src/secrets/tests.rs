use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

const TOKEN: &str = "tk_7c1e55d0a9b34f";

fn with(secret: &str) -> Secrets {
    let secrets = Secrets::default();
    secrets.lock().add(secret);
    secrets
}

#[test]
fn a_variable_is_secret_by_its_name_and_length() {
    for (name, value, is_secret) in [
        ("GITHUB_TOKEN", "12345678", true),
        ("my_secret_thing", "12345678", true),
        ("PGPASSWORD", "12345678", true),
        ("Passwd", "12345678", true),
        ("api_key", "12345678", true),
        ("API_KEYS", "12345678", false),
        ("MONKEY", "12345678", false),
        ("TOKEN", "1234567", false),
        ("TOKEN", "ééééééé", false),
        ("PIN", "42", true),
    ] {
        let secrets = Secrets::default();
        secrets.lock().names = vec!["PIN".into()];
        secrets.add_variables([(name, value)]);
        assert_eq!(secrets.masked(value) == MASK, is_secret, "{name}={value}");
    }
}

#[test]
fn a_secret_is_found_as_a_shell_and_a_web_page_write_it() {
    let secrets = with("plum'K&tt<le");
    for text in [
        r"plum'\''K&tt<le",
        r#"plum'"'"'K&tt<le"#,
        "plum&#39;K&amp;tt&lt;le",
        "plum&#x27;K&amp;tt&lt;le",
    ] {
        assert_eq!(secrets.masked(text), MASK);
    }
}

#[test]
fn a_basic_log_in_is_masked_and_other_words_after_basic_are_not() {
    for (text, shown) in [
        (
            "Authorization: Basic YW5uOnBsdW0=",
            "Authorization: Basic ***",
        ),
        (
            r#"{"auth": "Basic Ym86cGx1bQ"}"#,
            r#"{"auth": "Basic ***"}"#,
        ),
        (r#"Basic realm="shop""#, r#"Basic realm="shop""#),
        ("Basic tests pass", "Basic tests pass"),
        ("Basic ", "Basic "),
    ] {
        assert_eq!(Secrets::default().masked(text), shown);
    }
}

#[test]
fn a_part_of_a_variable_is_secret_by_its_own_name() {
    let secrets = Secrets::default();
    secrets.add_variables([
        (
            "DATABASE_URL",
            "pg://db/shop?user=shopkeeper&password=Qw9Lk2Zp77",
        ),
        ("DSN", "host=db password=plum-kettle"),
    ]);
    assert_eq!(
        secrets.masked("shopkeeper Qw9Lk2Zp77 plum-kettle"),
        "shopkeeper *** ***"
    );
}

#[test]
fn the_password_of_a_url_is_masked_wherever_it_stands() {
    for (text, masked) in [
        ("at pg://app:pw@db/x.", "at pg://app:***@db/x."),
        ("redis://:p@ss@db:1", "redis://:***@db:1"),
        ("pg://app:a/b#c@db", "pg://app:***@db"),
        (
            r#"{"u":"pg:\/\/app:pw@db"}"#,
            r#"{"u":"pg:\/\/app:***@db"}"#,
        ),
        (
            "?to=pg%3A%2F%2Fapp%3Apw%40db",
            "?to=pg%3A%2F%2Fapp%3A***%40db",
        ),
        ("\"pg://app:hunte...", "\"pg://app:***..."),
    ] {
        assert_eq!(Secrets::default().masked(text), masked);
    }
    for text in [
        "http://localhost:8080/users/@me",
        "http://[::1]:80/@me",
        "ssh://git@host:22/x",
        "http://host/a:b@c",
        "http://localhost:80...",
        "['http://a:1','b@c']",
    ] {
        assert_eq!(Secrets::default().masked(text), text);
    }
}

#[test]
fn the_password_of_a_url_in_a_variable_is_masked_alone_too() {
    let secrets = Secrets::default();
    secrets.add_variables([
        ("A", "pg://app:plum%2FKettle@db"),
        ("B", "pg://postgres:postgres@db"),
    ]);
    assert_eq!(secrets.masked("plum/Kettle postgres"), "*** postgres");
}

#[test]
fn an_escaped_secret_is_masked() {
    let secrets = with("pä\"ss w#rd\\😀");
    for escaped in [
        r#"pä\"ss w#rd\\😀"#,
        r#"p\u00e4\"ss w#rd\\\ud83d\ude00"#,
        r#"p\u{e4}\\\"ss w\#rd\\\\😀"#,
        r#"p\xc3\xa4\"ss w#rd\\\xf0\x9f\x98\x80"#,
        "p%C3%A4%22ss%20w%23rd%5C%F0%9F%98%80",
        "p%c3%a4%22ss+w%23rd%5c%f0%9f%98%80",
        "p%C3%A4%5C%22ss%20w%23rd%5C%5C😀",
        "pä\x1b[1;31m\"ss\x1b[0m w#rd\\😀",
    ] {
        assert_eq!(secrets.masked(&format!("\\t<{escaped}>%20")), "\\t<***>%20");
    }
}

#[test]
fn what_a_cut_leaves_of_a_secret_is_masked() {
    for (text, masked) in [
        ("a tk_7c1e5...", "a ***..."),
        ("'tk_7c...9b34f'", "'***...***'"),
        ("…c1e55d0a9…", "…***…"),
        (
            "tk_7c[... 5 bytes dropped ...]b34f",
            "***[... 5 bytes dropped ...]***",
        ),
        (
            "tk_7c\n[... 5 bytes dropped ...]\nb34f",
            "***\n[... 5 bytes dropped ...]\n***",
        ),
        (
            "E  - 0a9b34f A\nE  + B tk_7c1e\n",
            "E  - *** A\nE  + B ***\n",
        ),
        ("tk_7c is no secret...", "tk_7c is no secret..."),
    ] {
        assert_eq!(with(TOKEN).masked(text), masked);
    }
}

#[test]
fn each_line_of_a_key_is_masked() {
    let secrets = with("first-line\r\n}\r\nsecond-line\n");
    assert_eq!(secrets.masked("# second-line }"), "# *** }");
}

#[test]
fn secrets_that_overlap_become_one_mask() {
    let secrets = with("abcdefgh");
    secrets.lock().add("efghijkl");
    assert_eq!(secrets.masked("abcdefghijkl abcdefgh"), "*** ***");
}

#[test]
fn a_scripts_path_is_spared_but_the_secret_beside_it_is_not() {
    let secrets = with("password");
    let paths = ["t/test_password.rs", "password.sh"].map(Path::new);
    secrets.spare_scripts(paths.into_iter());
    assert_eq!(
        secrets.masked("t/test_password.rs:3 password.sh password"),
        "t/test_password.rs:3 password.sh ***"
    );
}

#[test]
fn a_declared_secret_is_read_however_the_stream_is_cut() {
    let stream =
        b"a::add\n# ::add-mask::first%0Aline 100%25\r\nprint('::add-mask::a\n::add-mask::last";
    for size in 1..stream.len() {
        let secrets = Secrets::default();
        let mut reader = AddMaskReader::new(&secrets);
        stream.chunks(size).for_each(|it| reader.feed(it));
        reader.finish();
        assert_eq!(secrets.masked("first\nline 100%, last a"), "***, *** a");
        let declared = "::add-mask::first%0Aline 100%25\n::add-mask::last\n";
        assert_eq!(secrets.take_declared(), declared);
    }
}

#[test]
fn secrets_that_come_one_by_one_are_all_kept() {
    let secrets = Secrets::default();
    for number in 0..300 {
        secrets.lock().add(&format!("<{number}>"));
        assert_eq!(
            secrets.masked(&format!("<0> <{number}> <300>")),
            "*** *** <300>"
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(27), ..ProptestConfig::default() })]

    #[test]
    fn no_text_round_a_secret_hides_it(
        before in r#"(\.\.\.|…|é|\\u|\\|%4|%|://|[:@"\[\]\n a-c0-9]){0,12}"#,
        after in r#"(\.\.\.|…|é|\\u|\\|%4|%|://|[:@"\[\]\n a-c0-9]){0,12}"#,
        limit in 0..60_usize,
    ) {
        let (secrets, text) = (with(TOKEN), format!("{before}{TOKEN}{after}"));
        for text in [format!("{text:?}"), text::shorten(&text, limit).into_owned(), text] {
            let masked = secrets.masked(&text);
            let mut parts = (0..TOKEN.len() - 4).map(|at| &TOKEN[at..at + 5]);
            prop_assert!(!parts.any(|part| masked.contains(part)), "{masked}");
        }
    }
}
