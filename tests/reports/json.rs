//! The Run as JSON: its published schema, and reading it back.

use std::collections::BTreeSet;

use runtests::{ProblemKind, Run, report};
use serde_json::Value;

use crate::runs::{self, PASSES, holds, render};
use crate::sandbox::{Sandbox, checkout};

fn schema() -> Value {
    serde_json::from_slice(&std::fs::read(checkout().join("docs/run.schema.json")).unwrap())
        .unwrap()
}

fn each_object(value: &mut Value, visit: &mut impl FnMut(&mut serde_json::Map<String, Value>)) {
    match value {
        Value::Object(object) => {
            object
                .values_mut()
                .for_each(|inner| each_object(inner, visit));
            visit(object);
        }
        Value::Array(items) => items.iter_mut().for_each(|inner| each_object(inner, visit)),
        _ => {}
    }
}

#[test]
fn real_output_fits_the_schema_and_the_two_have_the_same_fields() {
    // The published schema allows later fields. Here none may go undescribed.
    let (mut strict, mut described) = (schema(), BTreeSet::new());
    each_object(&mut strict, &mut |object| {
        if let Some(Value::Object(properties)) = object.get("properties") {
            described.extend(properties.keys().cloned());
            object.insert("additionalProperties".into(), false.into());
        }
    });
    let (mut schemas, mut compiler) = (boon::Schemas::new(), boon::Compiler::new());
    compiler.enable_format_assertions();
    compiler.add_resource("urn:run", strict).unwrap();
    let index = compiler.compile("urn:run", &mut schemas).unwrap();

    let mut seen = BTreeSet::new();
    for (name, run) in runs::endings() {
        let mut json: Value = serde_json::from_str(&render(run, report::json)).unwrap();
        if let Err(error) = schemas.validate(&json, index) {
            panic!("{name}: {error:#}");
        }
        each_object(&mut json, &mut |object| seen.extend(object.keys().cloned()));
        json["statuses"]["passed"] = "many".into();
        assert!(schemas.validate(&json, index).is_err());
    }
    assert_eq!(described.difference(&seen).collect::<Vec<_>>(), [""; 0]);
}

#[test]
fn a_saved_run_reads_back_equal() {
    let sandbox = Sandbox::new();
    for (name, run) in runs::endings() {
        report::save(sandbox.path("run.json"), run, report::json).unwrap();
        assert_eq!(
            &report::read(sandbox.path("run.json")).unwrap(),
            run,
            "{name}"
        );
    }
}

#[test]
fn the_deepest_subtests_that_a_run_keeps_can_be_read_back() {
    let tap: String = (0..200)
        .rev()
        .map(|depth| format!("{0}not ok 1\n{0}1..1\n", "    ".repeat(depth)))
        .collect();
    let sandbox = Sandbox::new();
    sandbox
        .write("deep.tap", tap)
        .run(&["-q", "deep.tap", "--retries", "1", "--json", "run.json"])
        .exits(1);
    assert_eq!(report::read(sandbox.path("run.json")).unwrap().failed, 1);
}

#[test]
fn a_run_opens_with_a_bom_in_utf_16_and_with_fields_from_a_later_version() {
    let run = runs::of(&[PASSES], &["--meta", "title=café"], 0);
    let json = render(&run, report::json);
    let wide = |order: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{json}")
            .encode_utf16()
            .flat_map(order)
            .collect::<Vec<_>>()
    };
    let later = json.replacen('{', r#"{"later":[1],"#, 1);
    let sandbox = Sandbox::new();
    for bytes in [
        format!("\u{feff}{json}\r\n").into(),
        wide(u16::to_le_bytes),
        wide(u16::to_be_bytes),
        later.into(),
    ] {
        assert_eq!(
            report::read(sandbox.write("run.json", bytes).path("run.json")).unwrap(),
            run
        );
    }
}

#[test]
fn a_file_that_is_no_readable_run_gets_an_error_that_says_why() {
    let json = render(runs::ending("passed"), report::json);
    let sandbox = Sandbox::new();
    for (content, why) in [
        (&json[..json.len() / 2], "cut short"),
        ("", "empty"),
        (&format!("{json}{json}"), "damaged (trailing characters"),
        (
            &json.replace(r#""ok":true"#, r#""ok":"yes""#),
            "damaged (invalid type",
        ),
        (
            &json.replace(r#""format":1"#, r#""format":2"#),
            "newer format 2",
        ),
        (r#"{"format":3,"all":"different"}"#, "newer format 3"),
        (r#"{"name":"package.json"}"#, "not a file that"),
        ("<testsuites/>", "not a file that"),
    ] {
        let error = report::read(sandbox.write("run.json", content).path("run.json")).unwrap_err();
        holds(&error.to_string(), &["run.json", why]);
        assert_eq!(error.exit_code(), 4);
    }
    holds(
        &report::read(sandbox.path("gone.json"))
            .unwrap_err()
            .to_string(),
        &["gone.json", "No such file"],
    );
}

/// `new` has all that `old` has, and may have more fields.
fn covers(new: &Value, old: &Value) -> bool {
    match (new, old) {
        (Value::Object(new), Value::Object(old)) => old
            .iter()
            .all(|(key, old)| new.get(key).is_some_and(|new| covers(new, old))),
        (Value::Array(new), Value::Array(old)) => {
            new.len() == old.len() && new.iter().zip(old).all(|(new, old)| covers(new, old))
        }
        _ => new == old,
    }
}

/// The sample is a Run as the first release wrote it. It is never to be edited or made again.
#[test]
fn a_run_of_format_1_opens_whole_and_feeds_every_report() {
    let path = checkout().join("tests/samples/run-1.json");
    let stored: Value = serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
    let run = runtests::report::read(&path).unwrap();
    assert!(covers(&serde_json::to_value(&run).unwrap(), &stored));
    assert_eq!((run.passed, run.failed, run.todo, run.errors), (2, 1, 1, 2));

    let sandbox = Sandbox::new();
    let reports = ["--html", "r.html", "--junit", "r.xml", "--tap", "r.tap"];
    let ended = sandbox.run(&[&reports[..], &["--merge", path.to_str().unwrap()]].concat());
    ended.exits(3).says("cart > adds up > total");
    for file in ["r.html", "r.xml", "r.tap"] {
        assert!(sandbox.read(file).contains("adds up"), "{file}");
    }
}

/// The second release added fields. Its sample is never to be edited or made again either.
#[test]
fn a_run_of_the_second_release_opens_whole() {
    let path = checkout().join("tests/samples/run-1-second-release.json");
    let stored: Value = serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
    let run = report::read(&path).unwrap();
    assert!(covers(&serde_json::to_value(&run).unwrap(), &stored));
    let merge = [
        "--merge",
        path.to_str().unwrap(),
        "--html",
        "r.html",
        "--history",
        "nights",
    ];
    Sandbox::new()
        .run(&merge)
        .exits(1)
        .says("Newly failing: threshold pass_rate>90%");
}

fn problems_of_groups(run: &Run) -> Vec<Option<ProblemKind>> {
    let groups = &run.load.as_ref().unwrap().failure_groups;
    groups.iter().map(|group| group.problem).collect()
}

#[test]
fn the_failure_groups_of_the_first_release_gain_their_kind_of_problem() {
    let run = report::read(checkout().join("tests/samples/run-1.json")).unwrap();
    let (panic, build) = (Some(ProblemKind::Panic), Some(ProblemKind::Build));
    assert_eq!(problems_of_groups(&run), [None, panic, None, build]);
    holds(
        &render(&run, report::github_annotations),
        &["file=test_cart.rs,line=12,title=Panic%3A boom"],
    );
}

#[test]
fn a_check_with_the_number_0_is_not_taken_for_a_problem() {
    let sandbox = Sandbox::new();
    sandbox
        .write("test_a.sh", "echo 1..1; echo 'not ok 0 - Panic: no'")
        .run(&["-q", "--repeat", "2", "--json", "run.json"])
        .says("# test_a.sh: 2 times\nnot ok 0 - Panic: no\n");
    let run = report::read(sandbox.path("run.json")).unwrap();
    assert_eq!(problems_of_groups(&run)[0], None);
}

#[test]
fn a_crash_has_a_group_however_many_checks_failed_before_it() {
    let script = "for n in $(seq 250); do echo not ok - check $n | tr 0-9 a-j; done; kill -KILL $$";
    let problems = problems_of_groups(&runs::of(&[script], &["--threshold", "count>0"], 3));
    assert_eq!(problems.last(), Some(&Some(ProblemKind::Crash)));
    assert!(problems.len() < 250);
}

#[test]
fn a_run_stored_without_checks_is_counted_by_its_points_however_it_is_read() {
    let run = crate::runs::of_tap("1..2\nok\nnot ok\n", 1);
    let mut stored = serde_json::to_value(run).unwrap();
    stored.as_object_mut().unwrap().remove("checks");
    stored["script_runs"][0]
        .as_object_mut()
        .unwrap()
        .remove("checks");
    let run: runtests::Run = serde_json::from_value(stored).unwrap();
    assert_eq!(run.percent_passed(), Some(50.0));
    let summary = crate::runs::render(&run, runtests::report::github_summary);
    crate::runs::holds(&summary, &["1 passed, 1 failed", "| failed | 1 | 1 |"]);
}
