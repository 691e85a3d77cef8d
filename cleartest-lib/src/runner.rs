//! What `runtests` asks of this process, from the one private variable `CLEARTEST_RUNNER`.
//!
//! The variable has one `key=value` on each line, with `%0A` for a line break and `%25` for `%`.
//! The runner's `model/orders.rs` writes it. What the library says back is in `hub/events.rs`.

use std::env;
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::OnceLock;
use std::time::Duration;

use crate::os;

/// The version of all that only the library and the runner say to each other: this variable, the
/// events, and the mapped files. Any change to one of them raises it.
pub(crate) const PROTOCOL: u32 = 2;
const VARIABLE: &str = "CLEARTEST_RUNNER";

static ORDERS: OnceLock<Orders> = OnceLock::new();

#[derive(Default)]
pub(crate) struct Orders {
    pub(crate) share: Share,
    /// The runner has built this program from a script.
    pub(crate) is_script: bool,
    /// The name of the one `#[test]` function that libtest runs in this process.
    pub(crate) function: Option<String>,
    /// This shard's turn among those that share the script's isolated tests, from 0, and how many they are.
    pub(crate) shard: Option<(usize, usize)>,
    /// Standard input is a gate, which the runner closes to start all instances together.
    pub(crate) waits_at_gate: bool,
    /// A named pipe that can be read once the load has ended.
    pub(crate) end: Option<PathBuf>,
    /// The path of the table of steps.
    pub(crate) steps: Option<PathBuf>,
    /// The whole names of the tests that are asked for, as `--list-tests` prints them.
    pub(crate) names: Vec<String>,
    /// Under `--update`, the folder for records of expected files.
    pub(crate) update: Option<PathBuf>,
    /// The shell command that runs this script under `--update`.
    pub(crate) accept: Option<String>,
    /// The pause after a failed test, so that the next test's lines in a service's log are not taken for its own.
    pub(crate) log_wait: Duration,
}

/// Which tests the runner wants of this process.
#[derive(Default)]
pub(crate) enum Share {
    /// All of them, in place, as one user of a load.
    #[default]
    Load,
    /// All of them, in place, as a part of one `#[test]` function.
    InFunction,
    /// All but the isolated ones, which it only declares.
    Main,
    /// The test of this name, and those joined to it. They are so many in all.
    Isolated { name: String, size: usize },
}

/// `None` unless the runner reads this very process's output.
#[inline]
pub(crate) fn orders() -> Option<&'static Orders> {
    ORDERS.get()
}

pub(crate) fn share() -> Option<&'static Share> {
    orders().map(|orders| &orders.share)
}

/// Takes the orders if they are for this process. Only code that runs before `main` may call this.
///
/// A script's children inherit the variable, so the first process that fits adds its own id to it. That
/// is the runner's child, or the program that the runner named, if a wrapper such as `timeout` forks.
pub(crate) fn claim() -> Option<&'static Orders> {
    let mut variable = env::var_os(VARIABLE)?;
    let pairs = pairs(&variable);
    let value = |key: &str| pairs.iter().find(|it| it.0 == key).map(|it| &it.1);
    let text = |key| value(key).map(|it| it.to_string_lossy().into_owned());
    let number = |key| text(key).and_then(|it| it.parse::<u32>().ok());
    let is_ours = match number("owner") {
        // The process has replaced its program.
        Some(owner) => owner == std::process::id(),
        None => {
            number("runner").is_some_and(|it| Some(it) == os::parent_id())
                || text("program").is_some_and(|it| Some(&it) == os::early_args().first())
        }
    };
    if !is_ours {
        return None;
    }
    variable.push(format!("owner={}\n", std::process::id()));
    os::set_variable_before_main(VARIABLE, &variable);
    let names = pairs.iter().filter(|it| it.0 == "name");
    let orders = Orders {
        share: match (text("isolated"), number("size")) {
            (Some(name), Some(size)) => Share::Isolated {
                name,
                size: size as usize,
            },
            _ if value("load").is_some() => Share::Load,
            _ if value("function").is_some() => Share::InFunction,
            _ => Share::Main,
        },
        function: text("function"),
        shard: text("shard").and_then(|text| {
            let (turn, count) = text.split_once('/')?;
            turn.parse().ok().zip(count.parse().ok())
        }),
        is_script: value("script").is_some(),
        waits_at_gate: value("gate").is_some(),
        end: value("end").map(PathBuf::from),
        steps: value("steps").map(PathBuf::from),
        names: Vec::from_iter(names.map(|it| it.1.to_string_lossy().into_owned())),
        update: value("update").map(PathBuf::from),
        accept: text("accept"),
        log_wait: Duration::from_millis(number("log-wait").unwrap_or(0).into()),
    };
    Some(ORDERS.get_or_init(|| orders))
}

fn pairs(variable: &OsString) -> Vec<(String, OsString)> {
    let mut pairs = Vec::new();
    for line in variable.as_encoded_bytes().split(|&byte| byte == b'\n') {
        if let Some(at) = line.iter().position(|&byte| byte == b'=') {
            let key = String::from_utf8_lossy(&line[..at]).into_owned();
            pairs.push((key, os::string_of(unescaped(&line[at + 1..]))));
        }
    }
    pairs
}

fn unescaped(mut rest: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    loop {
        let (byte, length) = match rest {
            [] => return bytes,
            [b'%', b'0', b'A', ..] => (b'\n', 3),
            [b'%', b'2', b'5', ..] => (b'%', 3),
            [byte, ..] => (*byte, 1),
        };
        bytes.push(byte);
        rest = &rest[length..];
    }
}
