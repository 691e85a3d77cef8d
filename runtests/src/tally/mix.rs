//! Whether the scripts of a load had the shares that their weights ask for.

use crate::model::{Pace, ScriptLoad};
use crate::text;

/// A share may differ from the one that was asked for by this part of it.
const TOLERANCE: f64 = 0.1;

/// What one script has added to the mix.
pub(super) struct Ingredient<'a> {
    pub(super) load: &'a ScriptLoad,
    pub(super) iterations: u64,
    /// How many of its users on this machine have skipped themselves.
    pub(super) skipped_users: u64,
}

/// The mix that was really made, if it is not the one that was asked for.
pub(super) fn warning(pace: &Pace, scripts: &[Ingredient<'_>]) -> Option<String> {
    let weight = |place: usize| pace.weights.get(place).copied().unwrap_or(1.0);
    let has_skips = scripts
        .iter()
        .any(|it| it.skipped_users + it.load.skipped > 0);
    if scripts.len() < 2 || (!has_skips && (pace.weights.is_empty() || pace.rate.is_some())) {
        return None;
    }
    let amount = |(place, script): (usize, &Ingredient<'_>)| match pace.rate {
        Some(_) => script.iterations,
        None => u64::from(pace.of(place).all_instances).saturating_sub(script.skipped_users),
    };
    let amounts = Vec::from_iter(scripts.iter().enumerate().map(amount));
    let (all, all_weights) = (
        amounts.iter().sum::<u64>().max(1) as f64,
        (0..scripts.len()).map(weight).sum::<f64>(),
    );
    let shares = |place: usize| (amounts[place] as f64 / all, weight(place) / all_weights);
    let is_off = |(made, asked): (f64, f64)| (made - asked).abs() > TOLERANCE * asked;
    if !(0..scripts.len()).map(shares).any(is_off) {
        return None;
    }
    let unit = if pace.rate.is_some() {
        "iteration"
    } else {
        "user"
    };
    let each = scripts.iter().enumerate().map(|(place, script)| {
        let (made, asked) = shares(place);
        let [made, asked] = [made, asked].map(|it| text::percent(100.0 * it));
        let amount = text::count(amounts[place], unit);
        format!(
            "{} had {amount} ({made}, asked for {asked})",
            script.load.path
        )
    });
    let why = match has_skips {
        true => "some users skipped their work",
        false => "there are too few users for the weights",
    };
    Some(format!(
        "the mix is not the one that was asked for, because {why}: {}",
        Vec::from_iter(each).join("; ")
    ))
}
