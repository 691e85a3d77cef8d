//! The client of a Slack incoming webhook. The URL is the credential, so no error or `Debug` text
//! holds it.

mod message;
mod script;

use std::error::Error as _;
use std::fmt;
use std::io::Read;
use std::time::Duration;

use reqwest::blocking::Client;
use reqwest::header::{CONTENT_TYPE, RETRY_AFTER};
use reqwest::{StatusCode, Url, redirect};
use serde::Serialize;

use crate::error::Error;
use crate::model::Run;
use crate::os::SLACK_URL_VARIABLE;
use crate::wording::plain;

const MAX_TRIES: u32 = 4;
const TIMEOUT: Duration = Duration::from_secs(15);
const MAX_TOTAL_WAIT: Duration = Duration::from_secs(30);

/// Posts to a Slack incoming webhook.
///
/// A 429, a 5xx and a failure to connect are tried up to four times, with at most 30 seconds of
/// waiting in all. No error contains the URL.
///
/// ```no_run
/// use runtests::report::{self, Slack};
///
/// let (api, web) = (report::read("api.json")?, report::read("web.json")?);
/// let slack = Slack::from_env()?;
/// slack.post_runs([("API", &api), ("Web", &web)])?;
/// slack.post_text("Deploying *v2.1*")?;
/// # Ok::<(), runtests::Error>(())
/// ```
#[derive(Clone)]
#[non_exhaustive]
pub struct Slack {
    url: Url,
}

impl fmt::Debug for Slack {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Slack").finish_non_exhaustive()
    }
}

struct FailedTry {
    reason: String,
    /// How long to wait, if another try could go better.
    retry_after: Option<Duration>,
    /// The fault is in the message, so another might be taken.
    is_refused: bool,
}

impl FailedTry {
    fn for_good(reason: impl ToString) -> Self {
        Self {
            reason: reason.to_string(),
            retry_after: None,
            is_refused: false,
        }
    }
}

impl From<FailedTry> for Error {
    fn from(failed: FailedTry) -> Self {
        Self::report(format!("cannot post to Slack: {}", failed.reason))
    }
}

impl Slack {
    /// The webhook in `SLACK_WEBHOOK_URL`.
    pub fn from_env() -> Result<Self, Error> {
        let url = std::env::var_os(SLACK_URL_VARIABLE).unwrap_or_default();
        if url.is_empty() {
            return Err(Error::usage(format!(
                "{SLACK_URL_VARIABLE} is empty or not set; set it to the URL of a Slack incoming webhook"
            )));
        }
        Self::parse(&url.to_string_lossy(), SLACK_URL_VARIABLE)
    }

    /// The webhook at this URL.
    pub fn new(url: &str) -> Result<Self, Error> {
        Self::parse(url, "the Slack webhook")
    }

    fn parse(url: &str, source: &str) -> Result<Self, Error> {
        match Url::parse(url.trim()) {
            Ok(url) if matches!(url.scheme(), "https" | "http") => Ok(Self { url }),
            _ => Err(Error::usage(format!(
                "{source} is not an http or https URL"
            ))),
        }
    }

    /// Posts the message of `--slack`: the verdict, the pass rate and the first failures.
    pub fn post_run(&self, run: &Run) -> Result<(), Error> {
        self.post_with_notice(run, None)
    }

    /// Posts several Runs as one message, each under its name. The message passes if all of them do.
    pub fn post_runs<'a>(
        &self,
        runs: impl IntoIterator<Item = (&'a str, &'a Run)>,
    ) -> Result<(), Error> {
        self.post_json(&message::of_runs(runs.into_iter().collect()))
    }

    /// Posts text, cut to Slack's limit. `*bold*` and the like work, and nothing in it pings anybody.
    pub fn post_text(&self, text: &str) -> Result<(), Error> {
        self.post_json(&message::of_text(text))
    }

    /// Posts a payload as it is, for your own blocks or mentions. Escaping and limits are up to you.
    pub fn post_json(&self, payload: &impl Serialize) -> Result<(), Error> {
        Ok(self.post(payload)?)
    }

    pub(in crate::report) fn post_with_notice(
        &self,
        run: &Run,
        notice: Option<&str>,
    ) -> Result<(), Error> {
        self.post_json(&message::of_run(run, notice))
    }

    /// Only the first line of `why` is posted. Later lines may quote a file that the channel should not see.
    pub(in crate::report) fn post_refusal(
        &self,
        title: Option<&str>,
        why: &str,
    ) -> Result<(), Error> {
        self.post_json(&message::of_refusal(
            title,
            why.lines().next().unwrap_or_default(),
        ))
    }

    fn post(&self, payload: &impl Serialize) -> Result<(), FailedTry> {
        let body = serde_json::to_vec(payload).map_err(FailedTry::for_good)?;
        // The blocking client panics on a thread that runs async code, as a custom runner's may.
        let sent = std::thread::scope(|scope| {
            let sender = std::thread::Builder::new().spawn_scoped(scope, || self.send(&body));
            let joined = sender.map_err(FailedTry::for_good)?.join();
            joined.unwrap_or_else(|_| Err(FailedTry::for_good("the HTTP client panicked")))
        });
        sent.map_err(|failed| FailedTry {
            reason: plain::short_line(&self.redact(&failed.reason), 400),
            ..failed
        })
    }

    fn send(&self, body: &[u8]) -> Result<(), FailedTry> {
        let mut client = Client::builder()
            .timeout(TIMEOUT)
            .redirect(redirect::Policy::none());
        if let Some("localhost" | "127.0.0.1" | "[::1]") = self.url.host_str() {
            client = client.no_proxy();
        }
        let client = client
            .build()
            .map_err(root_cause)
            .map_err(FailedTry::for_good)?;
        let mut waits = Waits::new();
        loop {
            let Err(mut failed) = self.try_once(&client, body) else {
                return Ok(());
            };
            match failed.retry_after.and_then(|asked| waits.next(asked)) {
                Some(wait) if crate::os::sleep_unless_interrupted(wait) => continue,
                Some(_) => failed.reason += " (interrupted before the next try)",
                None if waits.tries > 1 => {
                    failed.reason += &format!(" (tried {} times)", waits.tries)
                }
                None => {}
            }
            return Err(failed);
        }
    }

    fn try_once(&self, client: &Client, body: &[u8]) -> Result<(), FailedTry> {
        let request = client
            .post(self.url.clone())
            .header(CONTENT_TYPE, "application/json");
        let response = request
            .body(body.to_vec())
            .send()
            .map_err(|error| FailedTry {
                // After any other failure Slack may have the message, and a retry would post it twice.
                retry_after: error.is_connect().then_some(Duration::ZERO),
                ..FailedTry::for_good(root_cause(error))
            })?;
        let status = response.status();
        let asked = response
            .headers()
            .get(RETRY_AFTER)
            .and_then(|value| value.to_str().ok()?.trim().parse().ok());
        let retry_after = match status {
            StatusCode::TOO_MANY_REQUESTS => Some(Duration::from_secs(asked.unwrap_or(1))),
            _ => status
                .is_server_error()
                .then(|| Duration::from_secs(asked.unwrap_or(0))),
        };
        let mut answer = Vec::new();
        // The status is reason enough if the body breaks off.
        let _ = response.take(4096).read_to_end(&mut answer);
        let answer = String::from_utf8_lossy(&answer);
        if status.is_success() && !is_refusal(answer.trim()) {
            return Ok(());
        }
        let reason = match answer.trim() {
            "" => status.to_string(),
            answer => format!("{status}: {answer}"),
        };
        Err(FailedTry {
            reason,
            retry_after,
            is_refused: matches!(
                status,
                StatusCode::BAD_REQUEST | StatusCode::PAYLOAD_TOO_LARGE
            ),
        })
    }

    /// A proxy's error page may quote the address that it was asked for, whole or encoded.
    fn redact(&self, text: &str) -> String {
        let url = &self.url;
        let parts = url
            .path()
            .split('/')
            .chain(url.query().unwrap_or_default().split(['&', '=']));
        let whole = [url.as_str(), url.path()].into_iter();
        let secrets = whole
            .chain(parts)
            .chain(url.password())
            .filter(|secret| secret.len() > 3);
        secrets.fold(text.to_owned(), |text, secret| text.replace(secret, "***"))
    }
}

/// Slack's Web API refuses with status 200 and `{"ok":false}`. A proxy's log-in page has that status too.
fn is_refusal(answer: &str) -> bool {
    let json = serde_json::from_str::<serde_json::Value>(answer);
    answer.starts_with('<') || json.is_ok_and(|it| it["ok"] == false)
}

/// The innermost error, such as `Connection refused`. Those round it only add the URL.
fn root_cause(error: reqwest::Error) -> String {
    if error.is_timeout() {
        return format!("no answer in {} s", TIMEOUT.as_secs());
    }
    let error = error.without_url();
    let cause = std::iter::successors(error.source(), |&cause| cause.source()).last();
    cause.map_or_else(|| error.to_string(), ToString::to_string)
}

/// The waits between tries: as long as Slack asks, growing if it does not, and bounded in all.
struct Waits {
    tries: u32,
    left: Duration,
}

impl Waits {
    fn new() -> Self {
        Self {
            tries: 1,
            left: MAX_TOTAL_WAIT,
        }
    }

    fn next(&mut self, asked: Duration) -> Option<Duration> {
        if self.tries == MAX_TRIES || self.left.is_zero() {
            return None;
        }
        let wait = asked
            .max(Duration::from_millis(250 << self.tries))
            .min(self.left);
        self.left -= wait;
        self.tries += 1;
        Some(wait)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waits_grow_honour_what_was_asked_and_are_bounded() {
        let waits = |asked| {
            let mut waits = Waits::new();
            std::iter::from_fn(|| waits.next(Duration::from_secs(asked)))
                .map(|wait| wait.as_secs_f64())
                .collect::<Vec<_>>()
        };
        assert_eq!(waits(0), [0.5, 1.0, 2.0]);
        assert_eq!(waits(12), [12.0, 12.0, 6.0]);
        assert_eq!(waits(u64::MAX), [30.0]);
    }
}
