//! How a program is linked, and how much debug information goes with it.

use std::path::Path;

use crate::compile::builder::Builder;
use crate::compile::error::{Error, Result};
use crate::compile::paths::link_all;
use crate::compile::unit::BuildEnv;

/// The flags for a quicker link, if they are safe. They leave out the debug information of the
/// standard library and of downloaded crates: it is three quarters of a program, and our traces do
/// not show their frames. The linker script is put in `folder`, and only adds to the linker's own.
pub(super) fn lean_flags(
    build_env: &BuildEnv,
    folder: &Path,
    builder: &Builder<'_>,
) -> Result<Vec<String>> {
    let is_known = build_env.toolchain.host.ends_with("-unknown-linux-gnu");
    if !is_known || builder.flags.inspector.is_some() || !leave_linking_alone(&build_env.args) {
        return Ok(Vec::new());
    }
    let local = build_env.libraries.all.values().filter(|it| it.is_local);
    let names = local
        .map(|it| &*it.name)
        .chain([crate::compile::toolchain::library::NAME]);
    let kept = String::from_iter(names.map(|it| format!(" */lib{it}.rlib:* */lib{it}-*.rlib:*")));
    let text = format!(
        "SECTIONS {{ /DISCARD/ : {{ *.rlib:*(EXCLUDE_FILE({kept} ) .debug_*) }} }} INSERT AFTER .text;"
    );
    let script = folder.join("lean.ld");
    std::fs::write(&script, text).map_err(Error::cache(&script))?;
    let script = format!("-Clink-arg=-T{}", script.display());
    Ok(vec![script, "-Clink-arg=-Wl,-O0,--build-id=none".into()])
}

/// Whether all of these are known to work with our linker script, and to want no debug information.
fn leave_linking_alone(flags: &[String]) -> bool {
    const OPTIONS: &str = "opt-level= debug-assertions overflow-checks codegen-units= embed-bitcode \
        target-cpu= linker=clang link-arg=-fuse-ld=lld";
    let is_known = |option: &str| OPTIONS.split(' ').any(|it| option.starts_with(it));
    let mut words = flags.iter().map(String::as_str);
    std::iter::from_fn(|| {
        Some(match words.next()? {
            "-C" => words.next().is_some_and(is_known),
            "--cfg" | "--check-cfg" | "-L" | "-l" | "-D" => words.next().is_some(),
            word => word.strip_prefix("-C").is_some_and(is_known) || word.starts_with("-D"),
        })
    })
    .all(|is_harmless| is_harmless)
}

/// The flag that gathers split debug information in one place beside the program, from where
/// [`link_debug_info`] takes it. Left unpacked, it would be deleted with the build's other files.
pub(super) fn debug_info_flag(args: &[String]) -> Option<&'static str> {
    let chosen = args
        .iter()
        .rev()
        .find_map(|it| it.split_once("split-debuginfo="));
    let is_split = cfg!(target_os = "macos") || chosen.is_some_and(|(_, kind)| kind != "off");
    is_split.then_some("-Csplit-debuginfo=packed")
}

/// Gives a new link to a program the debug information that is beside the original, if any is.
pub(crate) fn link_debug_info(original: &Path, link: &Path) -> std::io::Result<()> {
    let pairs =
        ["dwp", "dSYM"].map(|kind| (original.with_extension(kind), link.with_extension(kind)));
    let mut present = pairs.iter().filter(|(from, _)| from.exists());
    present.try_for_each(|(from, to)| link_all(from, to))
}
