//! What of the user's options and environment reaches `sbatch`.

use crate::error::{Error, Result};

/// Slurm passes the first on unless `--cpus-per-task` replaces it, and it would then set the jobs'
/// threads. The second would make an array of the merge.
pub(super) const NOT_INHERITED: [&str; 2] = ["SLURM_CPUS_PER_TASK", "SBATCH_ARRAY_INX"];

/// The short options that take no value, and so may come before another in one word.
const SWITCHES: [char; 6] = ['H', 'O', 'Q', 'W', 's', 'v'];

/// The options less `--quiet`, which would hide the job's id from us, and nothing from the user.
pub(super) fn for_sbatch(options: &[String]) -> Result<Vec<String>> {
    let mut kept = Vec::new();
    for option in options {
        let name = option.split('=').next().unwrap_or(option);
        // Any unambiguous start of a long option stands for it.
        let stands_for = |long: &str| name.len() > 3 && long.starts_with(name);
        let short = option.strip_prefix('-').unwrap_or("");
        let (switches, rest) =
            short.split_at(short.len() - short.trim_start_matches(SWITCHES).len());
        if stands_for("--array") || rest.starts_with('a') {
            return Err(Error::new(format!(
                "{option} cannot go to sbatch: --shards makes the array, and --throttle N, before \
                 the `--`, limits how many of its tasks run at once"
            )));
        }
        if switches.contains('Q') {
            let others = switches.replace('Q', "") + rest;
            kept.extend((!others.is_empty()).then(|| format!("-{others}")));
        } else if !stands_for("--quiet") {
            kept.push(option.clone());
        }
    }
    Ok(kept)
}

#[cfg(test)]
mod tests {
    use super::for_sbatch;

    fn passed(line: &str) -> Option<String> {
        let options: Vec<String> = line.split(' ').map(String::from).collect();
        for_sbatch(&options).ok().map(|kept| kept.join(" "))
    }

    #[test]
    fn quiet_is_dropped_and_an_array_refused_however_they_are_spelled() {
        assert_eq!(passed("--quiet -Q --qui -HQ -Qc4").unwrap(), "-H -c4");
        let others = "--qos=Q -JQ -q fast --account a -A a -J array";
        assert_eq!(passed(others).unwrap(), others);
        assert_eq!(
            ["--array=0-9%2", "--arr 1", "-a1", "-Ha 1"].map(passed),
            [None, None, None, None]
        );
    }
}
