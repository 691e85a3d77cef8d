//! What the user has chosen about building.

/// The flags that say how to build.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Building Rust scripts")]
#[group(skip)]
pub(crate) struct Config {
    /// Build with optimisations, and without debug assertions
    #[arg(long)]
    pub(crate) release: bool,
    /// Turn on these features of the scripts' Cargo package or frontmatter
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    pub(crate) features: Vec<String>,
    /// Turn on all features
    #[arg(long)]
    pub(crate) all_features: bool,
    /// Turn off the default features
    #[arg(long)]
    pub(crate) no_default_features: bool,
    /// Build for this platform, whose programs must be able to run on this machine
    #[arg(long, value_name = "TRIPLE")]
    pub(crate) target: Option<String>,
    /// Do not let cargo use the network
    #[arg(long)]
    pub(crate) offline: bool,
    /// Fail if the package's Cargo.lock would have to change
    #[arg(long)]
    pub(crate) locked: bool,
    /// Compile each script into its own program, which is slower
    #[arg(long)]
    pub(crate) no_batch: bool,
    #[arg(skip)]
    pub(crate) inspector: Option<Inspector>,
}

/// A tool that the programs will run under. They keep all of their debug information for it.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
pub(crate) enum Inspector {
    Wrapper,
    /// Also gets full debug information.
    Debugger,
}

impl Config {
    pub(super) fn is_for_debugger(&self) -> bool {
        self.inspector == Some(Inspector::Debugger)
    }

    /// As for cargo, blanks part features as commas do.
    pub(super) fn each_feature(&self) -> impl Iterator<Item = &str> {
        self.features.iter().flat_map(|it| it.split_whitespace())
    }

    /// All that decides which features are on.
    pub(super) fn feature_choice(&self) -> (&[String], bool, bool) {
        (&self.features, self.all_features, self.no_default_features)
    }
}
