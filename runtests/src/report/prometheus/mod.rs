//! `--prometheus`: serves `/metrics` on a thread of its own, so that no scraper can hold the run back.

mod metrics;

use std::collections::VecDeque;
use std::convert::Infallible;
use std::io;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

use hyper::header::{CONTENT_TYPE, HeaderValue};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Response, StatusCode};
use hyper_util::rt::TokioIo;
use tokio::net::TcpListener;
use tokio::sync::oneshot;

use crate::error::Error;
use crate::model::{Progress, Run};
use crate::text;
use metrics::Metrics;

/// A further connection closes the oldest, since the scripts need the open files.
const MAX_CONNECTIONS: usize = 8;

#[derive(Default)]
struct Served {
    now: Metrics,
    /// What the last scrape got.
    last: Option<Arc<Metrics>>,
    has_ended: bool,
    /// A scrape that began after the end has had its whole answer.
    has_sent_end: bool,
}

fn lock(served: &Mutex<Served>) -> MutexGuard<'_, Served> {
    served.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) struct Exporter {
    metrics: Arc<Mutex<Served>>,
    /// The server ends when its sender is dropped.
    server: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

impl Exporter {
    /// `address` is `HOST:PORT`.
    pub(super) fn start(address: &str) -> Result<Self, Error> {
        let metrics = Arc::<Mutex<Served>>::default();
        let start = || -> io::Result<_> {
            let listener = std::net::TcpListener::bind(address)?;
            listener.set_nonblocking(true)?;
            let (metrics, (stop, stopped)) = (metrics.clone(), oneshot::channel());
            let (say, started) = std::sync::mpsc::channel();
            // A runtime cannot be dropped on a thread that runs async code, as a custom runner's may.
            let thread = std::thread::Builder::new().spawn(move || {
                match tokio::runtime::Builder::new_current_thread()
                    .enable_all()
                    .build()
                {
                    Ok(runtime) => runtime.block_on(async {
                        let server = TcpListener::from_std(listener)
                            .map(|it| tokio::spawn(serve(it, metrics)));
                        let _ = (say.send(server.map(drop)), stopped.await);
                    }),
                    Err(error) => drop(say.send(Err(error))),
                }
            })?;
            started.recv().map_err(io::Error::other)??;
            Ok((stop, thread))
        };
        let server = start().map_err(|error| {
            Error::usage(format_args!(
                "--prometheus cannot listen on {address}: {}",
                text::cause(&error)
            ))
        })?;
        Ok(Self {
            metrics,
            server: Some(server),
        })
    }

    pub(super) fn add(&self, progress: &Progress) {
        let mut served = lock(&self.metrics);
        served.now.add(progress);
        (served.has_ended, served.has_sent_end) = (false, false);
    }

    pub(super) fn end(&self, run: &Run) {
        let mut served = lock(&self.metrics);
        served.now.end(&run.thresholds);
        served.has_ended = true;
    }

    pub(super) fn awaits_scrape(&self) -> bool {
        let served = lock(&self.metrics);
        served.last.is_some() && !served.has_sent_end
    }
}

impl Drop for Exporter {
    /// The port is free again when this returns.
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.server.take() {
            drop(stop);
            let _ = thread.join();
        }
    }
}

async fn serve(listener: TcpListener, metrics: Arc<Mutex<Served>>) {
    let mut connections = VecDeque::<tokio::task::JoinHandle<_>>::new();
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // There may be no open file to spare.
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let (metrics, is_last) = (metrics.clone(), Arc::new(AtomicBool::new(false)));
        let (for_service, is_its_last) = (metrics.clone(), is_last.clone());
        let service = service_fn(move |request| {
            let response = answer(request.uri().path(), &for_service, &is_its_last);
            std::future::ready(Ok::<_, Infallible>(response))
        });
        connections.retain(|it| !it.is_finished());
        let excess = (connections.len() + 1).saturating_sub(MAX_CONNECTIONS);
        connections
            .drain(..excess)
            .for_each(|oldest| oldest.abort());
        let mut server = http1::Builder::new();
        let connection = server
            .keep_alive(false)
            .half_close(true)
            .serve_connection(TokioIo::new(stream), service);
        connections.push_back(tokio::spawn(async move {
            let is_sent = connection.await.is_ok();
            lock(&metrics).has_sent_end |= is_sent && is_last.load(Relaxed);
        }));
    }
}

/// Sets `is_last` if the answer has the final figures.
fn answer(path: &str, metrics: &Mutex<Served>, is_last: &AtomicBool) -> Response<String> {
    // The copy is quick, and the run waits for no more than that.
    let copy = || {
        let mut served = lock(metrics);
        is_last.store(served.has_ended, Relaxed);
        let copy = match served.has_ended {
            true => served.now.clone(),
            false => served.now.after(served.last.as_deref()),
        };
        served.last.insert(Arc::new(copy)).clone()
    };
    let (status, body) = match (path == "/metrics").then(|| copy().text()) {
        Some(Ok(text)) => (StatusCode::OK, text),
        Some(Err(error)) => (StatusCode::INTERNAL_SERVER_ERROR, error.to_string()),
        None => (
            StatusCode::NOT_FOUND,
            "The metrics are at /metrics.\n".to_owned(),
        ),
    };
    let mut response = Response::new(body);
    *response.status_mut() = status;
    let kind = HeaderValue::from_static("text/plain; version=0.0.4; charset=utf-8");
    response.headers_mut().insert(CONTENT_TYPE, kind);
    response
}
