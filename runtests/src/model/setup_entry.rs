//! One `[[setup]]`, as the config file gives it.

use std::collections::BTreeMap;
use std::time::Duration;

#[derive(Clone, Debug)]
pub(crate) struct SetupEntry {
    pub(crate) name: String,
    pub(crate) command: String,
    /// The variables that each get a free port.
    pub(crate) ports: Vec<String>,
    /// A service has this, and a step has not.
    pub(crate) ready: Option<Ready>,
    /// The values may name other variables.
    pub(crate) env: BTreeMap<String, String>,
    /// To finish or to be ready, and again for the teardown.
    pub(crate) timeout: Duration,
    pub(crate) teardown: Option<String>,
}

/// How to tell that a service is ready.
#[derive(Clone, Debug)]
pub(crate) enum Ready {
    /// This port of the machine accepts a connection.
    Port(u16),
    /// So does the port in this variable.
    PortIn(String),
    /// It has printed this text.
    Output(String),
    /// This command exits with 0.
    Command(String),
}
