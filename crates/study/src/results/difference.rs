//! Whether two manifests describe the same study, and if not, why.

use std::collections::{BTreeMap, BTreeSet};

use super::{Manifest, Shard, StoredCase};

/// More differences than this are counted, not listed.
const LISTED: usize = 8;

/// How `new` differs from `old` in anything that decides a run, a line each. The number of runs,
/// the figures, the expected failures and the order of the cases decide none.
pub(super) fn between(old: &Manifest, new: &Manifest) -> Vec<String> {
    let mut lines = Vec::new();
    if old.build != new.build {
        lines.push(format!(
            "the build of sqp-study was {} ({}) and is {} ({}), so its arithmetic may differ",
            old.version, old.build, new.version, new.build
        ));
    }
    lines.extend(besides_build(old, new));
    lines
}

pub(super) fn besides_build(old: &Manifest, new: &Manifest) -> Vec<String> {
    let mut lines = Vec::from_iter(change("seed", old.seed, new.seed));
    lines.extend(change("iterations", old.iterations, new.iterations));
    let [before, after] = [old, new].map(|manifest| {
        manifest.cases.iter().map(|case| (&*case.name, case)).collect::<BTreeMap<_, _>>()
    });
    let mut has_other_columns = false;
    for was @ StoredCase { name, .. } in &old.cases {
        let Some(is) = after.get(&**name) else {
            lines.push(format!("case \"{name}\" is gone"));
            continue;
        };
        lines.extend(changed_inputs(name, &was.inputs, &is.inputs));
        if old.iterations == new.iterations {
            let what = format!("in \"{name}\", iterations");
            lines.extend(change(&what, was.size.iterations, is.size.iterations));
        }
        let [was, is] = [was, is].map(|case| case.parts.values().map(|part| &part.layout));
        has_other_columns |= was.ne(is);
    }
    let added = new.cases.iter().filter(|case| !before.contains_key(&*case.name));
    lines.extend(added.map(|case| format!("case \"{}\" is new", case.name)));
    if has_other_columns && lines.is_empty() {
        lines.push("its runs were stored with other columns".into());
    }
    lines
}

/// Runs that were adopted once are never taken for a build's own.
pub(super) fn of_adoption(old: &Manifest, new: &Manifest) -> Option<String> {
    let build = old.adopted.difference(&new.adopted).next()?;
    Some(format!("some runs were adopted from the build {build} of sqp-study"))
}

pub(super) fn of_shard(old: Option<Shard>, new: Option<Shard>) -> Option<String> {
    let word = |shard: Option<Shard>| shard.map_or("the whole study".into(), String::from);
    change("the shard", word(old), word(new))
}

/// The differences as an indented list that starts on a new line.
pub(super) fn list(lines: &[String]) -> String {
    let mut text: String = lines.iter().take(LISTED).map(|line| format!("\n  {line}")).collect();
    if lines.len() > LISTED {
        text += &format!("\n  and {} more", lines.len() - LISTED);
    }
    text
}

pub(super) fn change<T: PartialEq + std::fmt::Display>(
    what: &str,
    old: T,
    new: T,
) -> Option<String> {
    (old != new).then(|| format!("{what} was {old} and is {new}"))
}

/// How the inputs of a case differ from the stored ones, a line each.
pub fn changed_inputs(
    name: &str,
    old: &BTreeMap<String, String>,
    new: &BTreeMap<String, String>,
) -> Vec<String> {
    let keys: BTreeSet<&String> = old.keys().chain(new.keys()).collect();
    keys.into_iter()
        .filter_map(|key| {
            let [was, is] = [old, new].map(|inputs| inputs.get(key).map_or("unset", |v| v));
            change(&format!("in \"{name}\", {key}"), was, is)
        })
        .collect()
}
