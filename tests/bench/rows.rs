//! What is measured, against whom, and the targets.

use std::fs;

use crate::contest::Target::{Faster, Floor, Within};
use crate::contest::{Contest, Entrant};
use crate::counts::Count;
use crate::work::Style::{self, CargoTests, Scripts};
use crate::work::{CHECKS, Suite, Work, remove};
use crate::{Result, own_tests, package, peers, service};

pub struct Row {
    pub name: &'static str,
    /// `{}` stands for the size.
    pub title: &'static str,
    pub size: usize,
    /// The size that is compared with ten times itself.
    pub scaled_from: usize,
    pub contest: fn(&Work, usize) -> Result<Contest<'_>>,
}

const fn row(
    name: &'static str,
    title: &'static str,
    size: usize,
    contest: fn(&Work, usize) -> Result<Contest<'_>>,
) -> Row {
    Row {
        name,
        title,
        size,
        scaled_from: size,
        contest,
    }
}

pub const ROWS: [Row; 21] = [
    row(
        "own",
        "{} small #[test] functions, nothing changed, -j 2",
        1000,
        own_tests::small,
    ),
    row(
        "own-edit",
        "{} files of #[tokio::test] functions, the service edited, -j 2",
        12,
        own_tests::service_edited,
    ),
    row(
        "service-library",
        "{} files of async tests, the service edited, -j 2",
        12,
        service::library_edited,
    ),
    row(
        "service-helper",
        "{} files of async tests, their helper edited, -j 2",
        12,
        service::helper_edited,
    ),
    row(
        "service-edit",
        "{} files of async tests, one edited, -j 2",
        12,
        service::script_edited,
    ),
    row(
        "service",
        "{} files of async tests, nothing changed, -j 2",
        12,
        service::unchanged,
    ),
    row(
        "service-isolated",
        "{} files of async tests that wait 100 ms, each test a process, -j 8",
        12,
        service::isolated,
    ),
    row(
        "isolated",
        "one script of {} isolated tests, -j 2",
        100,
        isolated,
    ),
    row("cold", "{} scripts, nothing built, empty cache", 100, cold),
    row(
        "library",
        "{} scripts, only the library built",
        100,
        library,
    ),
    row("edit", "{} scripts, one edited, -j 2", 100, edit),
    row("warm", "{} scripts, nothing changed, -j 2", 100, warm),
    row(
        "package",
        "{} scripts in a Cargo package, nothing changed, -j 2",
        100,
        package::unchanged,
    ),
    row(
        "package-library",
        "{} scripts in a Cargo package, its library edited, -j 2",
        100,
        package::library_edited,
    ),
    row(
        "package-edit",
        "{} scripts in a Cargo package, one edited, -j 2",
        100,
        package::script_edited,
    ),
    row(
        "package-cold",
        "{} scripts in a Cargo package, nothing built, empty cache, -j 2",
        100,
        package::cold,
    ),
    row(
        "package-new",
        "{} scripts in a Cargo package, only cleartest built, -j 2",
        100,
        package::new_checkout,
    ),
    row("serial", "{} ready binaries, serial", 100, serial),
    // Ten times 1000 would need more open files than many machines allow.
    Row {
        scaled_from: 500,
        ..row("load", "one script, -q -p {}", 1000, load)
    },
    row("tap", "reading {} points, -q", 1_000_000, tap),
    row(
        "secrets",
        "the same {} points, with 50 secrets",
        1_000_000,
        secrets,
    ),
];

pub const TWO_AT_A_TIME: &[&str] = &["-q", "-j", "2", "tests"];

/// `cargo test`, after `prepare` has had its way with the suite.
pub fn cargo_test<'a>(
    work: &'a Work,
    size: usize,
    prepare: impl Fn(&Suite, usize) -> Result<()> + 'a,
) -> Entrant<'a> {
    Entrant::new("cargo test", Count::Cargo(CHECKS), move |round| {
        let suite = work.suite(CargoTests, size)?;
        prepare(&suite, round)?;
        Ok(suite.command("cargo", &["test", "-q"]))
    })
}

/// What one more process costs.
fn isolated(work: &Work, size: usize) -> Result<Contest<'_>> {
    let suite = work.suite(Style::Scripts, 1)?;
    let tests = format!(
        "for n in 0..{size} {{ g.test(format!(\"test {{n}}\"), move || equals!(n + 1, 1 + n)); }}"
    );
    let text = format!(
        "use cleartest::*;\nfn main() {{ group(\"many\", |g| {{ g.isolated(); {tests} }}); }}\n"
    );
    let file = format!("isolated_{size}.rs");
    std::fs::write(suite.folder.join(&file), text)?;
    suite.runtests(&["--no-run", &file]).output()?;
    Ok(Contest::new(
        size,
        runtests(suite, &["-q", "-j", "2", &file], |_, _| Ok(())),
        [],
    ))
}

pub fn built(suite: &Suite, round: usize) -> Result<()> {
    if round == 0 {
        suite.build()?;
    }
    Ok(())
}

pub fn runtests<'a>(
    suite: Suite,
    args: &[&str],
    prepare: impl Fn(&Suite, usize) -> Result<()> + 'a,
) -> Entrant<'a> {
    let args: Vec<_> = args.iter().map(|&arg| arg.to_owned()).collect();
    Entrant::new("runtests", Count::Summary, move |round| {
        prepare(&suite, round)?;
        let mut command = suite.runtests(&[]);
        command.args(&args);
        Ok(command)
    })
}

/// Starts each program, this many at a time, and does nothing else.
fn xargs<'a>(suite: Suite, programs: &[String], at_once: usize) -> Result<Entrant<'a>> {
    // xargs takes its command from its arguments only, so a list of programs needs `env` to start
    // each. That would double its time, so it starts one program once for each in the list.
    let first = programs.first().ok_or("no program was built")?.clone();
    fs::write(suite.folder.join("list"), programs.join("\n"))?;
    Ok(Entrant::new("xargs", Count::Points, move |_| {
        Ok(suite.command(
            "xargs",
            &["-a", "list", "-n1", &format!("-P{at_once}"), &first],
        ))
    }))
}

fn cold(work: &Work, size: usize) -> Result<Contest<'_>> {
    let (suite, empty) = (work.suite(Scripts, size)?, |suite: &Suite, _| {
        remove(&suite.built())
    });
    let (cache, target) = (suite.built(), work.suite(CargoTests, size)?.built());
    let ours = runtests(suite, &["-q", "tests"], empty).builds_in(cache);
    let cargo = cargo_test(work, size, empty).builds_in(target);
    Ok(Contest::new(size * CHECKS, ours, [cargo]))
}

fn library(work: &Work, size: usize) -> Result<Contest<'_>> {
    let ours = runtests(
        work.suite(Scripts, size)?,
        &["-q", "tests"],
        |suite, round| {
            built(suite, round)?;
            remove(&suite.programs_folder())
        },
    );
    let cargo = cargo_test(work, size, |suite, _| remove(&suite.built()));
    Ok(Contest::new(size * CHECKS, ours, [cargo]))
}

fn edit(work: &Work, size: usize) -> Result<Contest<'_>> {
    let edit = |suite: &Suite, round| built(suite, round).and_then(|()| suite.write(0, round + 1));
    let ours = runtests(work.suite(Scripts, size)?, TWO_AT_A_TIME, edit);
    Ok(Contest::new(
        size * CHECKS,
        ours,
        [cargo_test(work, size, edit)],
    ))
}

fn warm(work: &Work, size: usize) -> Result<Contest<'_>> {
    let suite = work.suite(Scripts, size)?;
    let programs = suite.binaries()?;
    let nextest = Entrant::new("cargo nextest", Count::Nextest(CHECKS), move |_| {
        Ok(work
            .suite(CargoTests, size)?
            .command("cargo", &["nextest", "run", "-j2", "--status-level=fail"]))
    });
    let peers = [
        cargo_test(work, size, built),
        nextest.needs(peers::nextest()),
        xargs(work.suite(Scripts, size)?, &programs, 2)?.target(Floor),
    ];
    Ok(Contest::new(
        size * CHECKS,
        runtests(suite, TWO_AT_A_TIME, built),
        peers,
    ))
}

fn serial(work: &Work, size: usize) -> Result<Contest<'_>> {
    let suite = work.suite(Scripts, size)?;
    let programs = suite.binaries()?;
    let floor = xargs(work.suite(Scripts, size)?, &programs, 1)?.target(Within(1.2));
    let prove = Entrant::new("prove", Count::Prove, move |_| {
        let mut prove = work
            .suite(Scripts, size)?
            .command("prove", &["-Q", "--exec", ""]);
        prove.args(&programs);
        Ok(prove)
    });
    let ours = runtests(suite, &["-q", "bin"], |_, _| Ok(()));
    Ok(Contest::new(
        size * CHECKS,
        ours,
        [prove.needs(peers::prove()).target(Faster(4.0)), floor],
    ))
}

fn load(work: &Work, size: usize) -> Result<Contest<'_>> {
    let suite = work.suite(Scripts, 1)?;
    let programs = vec![suite.binaries()?.remove(0); size];
    let floor = xargs(work.suite(Scripts, 1)?, &programs, size)?.target(Within(1.1));
    let python = Entrant::new("Python's cleartest", Count::Summary, move |_| {
        let mut python = peers::command("python3");
        python.args([
            "-c",
            "import cleartest; cleartest.go()",
            "-q",
            "-p",
            &size.to_string(),
        ]);
        python.arg(work.python_script()?);
        Ok(python)
    });
    let ours = runtests(suite, &["-q", "-p", &size.to_string(), "tests"], built);
    let peers = [
        python.needs(peers::python_cleartest()).target(Faster(6.0)),
        floor,
    ];
    Ok(Contest {
        memory_target: Some(100.0),
        ..Contest::new(size * CHECKS, ours, peers)
    })
}

fn tap(work: &Work, size: usize) -> Result<Contest<'_>> {
    const NODE: &str = "require('fs').createReadStream(process.argv[1])
        .pipe(new (require('tap-parser').Parser)(results => console.log(String(results.pass))))";
    let points = work.points(size)?.to_string_lossy().into_owned();
    let reader = |name, count, program, args: &'static [&str]| {
        let points = points.clone();
        Entrant::new(name, count, move |_| {
            let mut command = peers::command(program);
            command.args(args).arg(&points);
            Ok(command)
        })
    };
    let peers = [
        reader("prove", Count::Prove, "prove", &["-Q", "--exec", "cat"])
            .needs(peers::prove())
            .target(Faster(150.0)),
        reader("node's tap-parser", Count::Number, "node", &["-e", NODE])
            .needs(peers::tap_parser())
            .target(Faster(30.0)),
        reader("grep -c", Count::Number, "grep", &["-c", "^ok"]).target(Floor),
    ];
    let ours = runtests(work.suite(Scripts, 1)?, &["-q", &points], |_, _| Ok(()));
    Ok(Contest {
        memory_target: Some(30.0),
        ..Contest::new(size, ours, peers)
    })
}

/// The peer is `runtests` itself, with no secret.
fn secrets(work: &Work, size: usize) -> Result<Contest<'_>> {
    let points = work.points(size)?.to_string_lossy().into_owned();
    let entrant = |name, secrets: u64| {
        let points = points.clone();
        Entrant::new(name, Count::Summary, move |_| {
            let suite = work.suite(Scripts, 1)?;
            let mut command = suite.runtests(&["-q", &points]);
            for number in 1..=secrets {
                let value = format!("{:016x}", number.wrapping_mul(0x9e37_79b9_7f4a_7c15));
                command.env(format!("TOKEN_{number}"), value.repeat(2));
            }
            Ok(command)
        })
    };
    let plain = entrant("with no secret", 0).target(Faster(0.67));
    Ok(Contest::new(size, entrant("runtests", 50), [plain]))
}
