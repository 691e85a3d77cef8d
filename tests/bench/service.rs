//! The headline rows. S is a suite as people write them: an axum service, a shared helper that
//! starts it, and files of async tests that call it over HTTP.

use std::fs;

use crate::contest::Target::Faster;
use crate::contest::{Contest, Entrant};
use crate::counts::Count;
use crate::rows::{TWO_AT_A_TIME, built, runtests};
use crate::work::{Style, Suite, Work};
use crate::{Result, peers};

pub const TESTS_IN_A_FILE: usize = 5;
const CHECKS_IN_A_TEST: usize = 2;

const DEPENDENCIES: &str = "
[dependencies]
axum = '0.8'
serde = { version = '1', features = ['derive'] }
serde_json = '1'
tokio = { version = '1', features = ['full'] }
tracing = '0.1'

[dev-dependencies]
log = '0.4'
reqwest = { version = '0.12', default-features = false, features = ['json'] }
";

/// An edit changes `REVISION`, here and in the helper.
const LIBRARY: &str = r#"
use axum::extract::{Json, Path};
use axum::routing::{get, post};

#[derive(Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Booking { pub room: String, pub nights: u32 }

pub fn revision() -> usize { REVISION }

#[tracing::instrument]
async fn quote(Path(nights): Path<u32>) -> Json<u32> {
    tracing::info!(revision = revision());
    Json(80 * nights)
}

async fn book(booking: Json<Booking>) -> Json<Booking> { booking }

pub async fn run(socket: tokio::net::TcpListener) {
    let app = axum::Router::new().route("/quotes/{nights}", get(quote)).route("/bookings", post(book));
    axum::serve(socket, app).await.unwrap();
}
"#;

const HELPER: &str = r#"
pub struct Hotel { address: std::net::SocketAddr, http: reqwest::Client }

fn revision() -> usize { REVISION }

impl Hotel {
    pub async fn open() -> Self {
        let socket = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = socket.local_addr().unwrap();
        tracing::debug!(revision = revision(), "opened");
        log::info!("opened a {}", std::any::type_name::<Self>());
        tokio::spawn(work::run(socket));
        Self { address, http: reqwest::Client::builder().no_proxy().build().unwrap() }
    }

    pub async fn quote(&self, nights: u32) -> u32 {
        let request = self.http.get(format!("http://{}/quotes/{nights}", self.address));
        request.send().await.unwrap().json().await.unwrap()
    }

    pub async fn book(&self, form: serde_json::Value) -> work::Booking {
        let request = self.http.post(format!("http://{}/bookings", self.address));
        request.json(&form).send().await.unwrap().json().await.unwrap()
    }
}
"#;

pub fn write_all(suite: &Suite, size: usize) -> Result<()> {
    let manifest = suite.folder.join("Cargo.toml");
    fs::write(&manifest, fs::read_to_string(&manifest)? + DEPENDENCIES)?;
    fs::create_dir(suite.folder.join("tests/common"))?;
    if suite.is_for_cargo() {
        let root = suite.folder.join("tests/all.rs");
        fs::write(&root, fs::read_to_string(&root)? + "mod common;\n")?;
    }
    write_library(suite, 0)?;
    write_helper(suite, 0)?;
    (0..size).try_for_each(|number| write_file(suite, number, 0))
}

pub fn write_library(suite: &Suite, revision: usize) -> Result<()> {
    let text = LIBRARY.replace("REVISION", &revision.to_string());
    Ok(fs::write(suite.folder.join("src/lib.rs"), text)?)
}

fn write_helper(suite: &Suite, revision: usize) -> Result<()> {
    let text = HELPER.replace("REVISION", &revision.to_string());
    Ok(fs::write(suite.folder.join("tests/common/mod.rs"), text)?)
}

/// Each `revision` has other numbers in the first test.
fn write_file(suite: &Suite, number: usize, revision: usize) -> Result<()> {
    let check = if suite.is_for_cargo() {
        "assert_eq"
    } else {
        "equals"
    };
    let wait = match suite.is_isolated() {
        true => "tokio::time::sleep(std::time::Duration::from_millis(100)).await;",
        false => "",
    };
    let mut tests = String::from_iter((0..TESTS_IN_A_FILE).map(|test| {
        let nights = 10 * number + test + if test == 0 { revision } else { 0 };
        let body = format!(
            "let hotel = common::Hotel::open().await; {wait}
            let form = serde_json::json!({{ \"room\": \"attic\", \"nights\": {nights} }});
            let (price, booking) = tokio::join!(hotel.quote({nights}), hotel.book(form));
            {check}!(price, {});
            {check}!(booking.nights, {nights});",
            80 * nights
        );
        match suite.is_for_cargo() {
            true => format!("#[tokio::test]\nasync fn stay_{test}() {{ {body} }}\n"),
            false if suite.is_isolated() => {
                format!("g.test(\"stay {test}\", async || {{ {body} }});\n")
            }
            false => format!("subtest_async(\"stay {test}\", async {{ {body} }}).await;\n"),
        }
    }));
    if suite.is_isolated() && !suite.is_for_cargo() {
        tests = format!("group_async(\"stays\", |g| {{ g.isolated();\n{tests}}}).await;\n");
    }
    let text = match suite.is_for_cargo() {
        true => format!("use crate::common;\n{tests}"),
        false => format!(
            "mod common;\nuse cleartest::*;\n#[tokio::main]\nasync fn main() {{\n{tests}}}\n"
        ),
    };
    let file = suite.folder.join(format!("tests/test_{number:04}.rs"));
    Ok(fs::write(file, text)?)
}

/// What is done to a suite before each round, outside the timing.
type Edit = fn(&Suite, usize) -> Result<()>;

fn race<'a>(work: &'a Work, size: usize, edit: Edit, target: Option<f64>) -> Result<Contest<'a>> {
    // Rows share a suite, so no two edits may have the same number.
    let prepare = move |suite: &Suite, round| {
        built(suite, round).and_then(|()| edit(suite, fastrand::usize(..1 << 20)))
    };
    let (scripts, tests) = (
        work.suite(Style::Service, size)?,
        work.suite(Style::ServiceInOneBinary, size)?,
    );
    let cache = scripts.built();
    let ours = runtests(scripts, TWO_AT_A_TIME, prepare).builds_in(cache);
    let cargo = Entrant::new(
        "cargo, one binary",
        Count::Cargo(CHECKS_IN_A_TEST),
        move |round| {
            prepare(&tests, round)?;
            Ok(tests.command("cargo", &["test", "-q", "--", "--test-threads=2"]))
        },
    );
    let cargo = cargo.target(target.map_or(crate::contest::Target::None, Faster));
    Ok(Contest::new(
        size * TESTS_IN_A_FILE * CHECKS_IN_A_TEST,
        ours,
        [cargo],
    ))
}

pub fn library_edited(work: &Work, size: usize) -> Result<Contest<'_>> {
    race(work, size, write_library, Some(1.0))
}

pub fn helper_edited(work: &Work, size: usize) -> Result<Contest<'_>> {
    race(work, size, write_helper, Some(1.0))
}

pub fn script_edited(work: &Work, size: usize) -> Result<Contest<'_>> {
    race(
        work,
        size,
        |suite, revision| write_file(suite, 0, revision),
        Some(1.3),
    )
}

pub fn isolated(work: &Work, size: usize) -> Result<Contest<'_>> {
    let ours = runtests(
        work.suite(Style::IsolatedService, size)?,
        &["-q", "-j", "8", "tests"],
        built,
    );
    let tests = work.suite(Style::WaitingServiceInOneBinary, size)?;
    let nextest = Entrant::new(
        "nextest, one binary",
        Count::Nextest(CHECKS_IN_A_TEST),
        move |round| {
            built(&tests, round)?;
            Ok(tests.command("cargo", &["nextest", "run", "-j8", "--status-level=fail"]))
        },
    );
    let nextest = nextest.needs(peers::nextest()).target(Faster(1.0));
    Ok(Contest::new(
        size * TESTS_IN_A_FILE * CHECKS_IN_A_TEST,
        ours,
        [nextest],
    ))
}

pub fn unchanged(work: &Work, size: usize) -> Result<Contest<'_>> {
    let mut contest = race(work, size, |_, _| Ok(()), None)?;
    let tests = work.suite(Style::ServiceInOneBinary, size)?;
    let nextest = Entrant::new(
        "nextest, one binary",
        Count::Nextest(CHECKS_IN_A_TEST),
        move |_| Ok(tests.command("cargo", &["nextest", "run", "-j2", "--status-level=fail"])),
    );
    (contest.peers).push(nextest.needs(peers::nextest()).target(Faster(1.5)));
    Ok(contest)
}
