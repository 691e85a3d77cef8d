//! Collects the records of the `log` crate.

#[cfg(feature = "log")]
pub use enabled::{LogRecord, Logged, capture_logs};

/// Runs `body` and returns the `log` records that it made. It needs the feature `log`.
#[cfg(not(feature = "log"))]
pub fn capture_logs<B: LogFeature>(body: B) -> B {
    body
}

/// Nothing implements this. It is here for its error message.
#[cfg(not(feature = "log"))]
#[diagnostic::on_unimplemented(
    message = "`capture_logs` needs cleartest's feature `log`",
    label = "needs the feature `log`",
    note = "add `cleartest = {{ features = [\"log\"] }}` under [dependencies] in the script's frontmatter",
    note = "if `cargo test` builds the script, add `features = [\"log\"]` to the entry for cleartest that Cargo.toml has"
)]
pub trait LogFeature {}

#[cfg(feature = "log")]
mod enabled {
    use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, Weak};

    use crate::flow::not_future::{Gives, NotAFuture, await_or_block_on};

    /// One `log` record.
    #[derive(Clone, Debug, PartialEq, Eq)]
    #[non_exhaustive]
    pub struct LogRecord {
        /// How severe it is.
        pub level: log::Level,
        /// Its target: by default, the module that made it.
        pub target: String,
        /// Its text.
        pub message: String,
    }

    /// What [`capture_logs`] got.
    #[derive(Debug)]
    #[non_exhaustive]
    pub struct Logged<T> {
        /// What the closure returned.
        pub value: T,
        /// Every record, at every level, in order.
        pub records: Vec<LogRecord>,
    }

    impl<T> Logged<T> {
        /// The text of each record at the level `Warn`.
        pub fn warnings(&self) -> Vec<&str> {
            let warnings = self
                .records
                .iter()
                .filter(|record| record.level == log::Level::Warn);
            warnings.map(|record| record.message.as_str()).collect()
        }
    }

    /// Runs `body` and returns the `log` records that any thread made during the call. It needs the
    /// feature `log`.
    ///
    /// ```
    /// # use cleartest::*;
    /// let logged = capture_logs(|| log::warn!("disk at {}%", 91));
    /// equals!(logged.warnings(), ["disk at 91%"]);
    /// ```
    ///
    /// A closure that returns a future does not compile, since nothing would await it:
    ///
    /// ```compile_fail
    /// cleartest::capture_logs(|| async { log::warn!("never made") });
    /// ```
    ///
    /// # Panics
    /// If the script has set another logger, since `log` allows only one.
    #[track_caller]
    pub fn capture_logs<T>(
        body: impl FnOnce() -> T
        + Gives<Value<T, impl await_or_block_on>: NotAFuture<dyn await_or_block_on>>,
    ) -> Logged<T> {
        let records = listen();
        let value = body();
        Logged {
            value,
            records: std::mem::take(&mut lock(&records)),
        }
    }

    type Records = Mutex<Vec<LogRecord>>;

    /// Hands each record to every capture that is still running.
    struct Collector(Mutex<Vec<Weak<Records>>>);

    static COLLECTOR: Collector = Collector(Mutex::new(Vec::new()));

    #[track_caller]
    fn listen() -> Arc<Records> {
        static INSTALLED: OnceLock<bool> = OnceLock::new();
        let installed = *INSTALLED.get_or_init(|| log::set_logger(&COLLECTOR).is_ok());
        assert!(
            installed,
            "capture_logs cannot see any record, because another logger is set"
        );
        log::set_max_level(log::LevelFilter::Trace);
        let records = Arc::default();
        lock(&COLLECTOR.0).push(Arc::downgrade(&records));
        records
    }

    impl log::Log for Collector {
        fn enabled(&self, _: &log::Metadata) -> bool {
            true
        }

        fn log(&self, record: &log::Record) {
            let record = LogRecord {
                level: record.level(),
                target: crate::process::names::without_root(record.target()),
                message: record.args().to_string(),
            };
            lock(&self.0).retain(|listener| {
                listener
                    .upgrade()
                    .map(|records| lock(&records).push(record.clone()))
                    .is_some()
            });
        }

        fn flush(&self) {}
    }

    fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
        mutex.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
