//! Each floor of the crate uses only those before it.

use std::fs;
use std::path::{Path, PathBuf};

const FLOORS: [&str; 6] = ["numeric", "problem", "method", "analysis", "measure", "solve"];

fn sources(path: &Path) -> Vec<PathBuf> {
    match fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) => vec![path.to_owned()],
    }
}

/// The paths in a file, `depth` modules below the root, that go through the root to anything but
/// the `allowed` floors. A name that the root re-exports could hide any floor, so it counts too.
fn trespasses(text: &str, depth: usize, allowed: &[&str]) -> Vec<String> {
    let code = text.lines().filter(|line| !line.trim_start().starts_with("//"));
    let roots = ["crate::".to_owned(), "super::".repeat(depth)];
    code.filter(|line| {
        let mut paths = roots.iter().flat_map(|root| line.split(root).skip(1));
        paths.any(|path| !allowed.iter().any(|floor| path.starts_with(floor)))
    })
    .map(String::from)
    .collect()
}

#[test]
fn no_floor_uses_a_later_one() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut files = 0;
    for path in sources(&root) {
        let place = path.strip_prefix(&root).unwrap().with_extension("");
        let top = place.iter().next().unwrap().to_str().unwrap();
        if ["lib", "tests"].contains(&top) {
            continue;
        }
        let floor = FLOORS.iter().position(|&floor| floor == top).expect("a file on no floor");
        let depth = place.iter().filter(|&part| part != "mod").count();
        let found = trespasses(&fs::read_to_string(&path).unwrap(), depth, &FLOORS[..=floor]);
        assert!(found.is_empty(), "{} reaches past its floor: {found:?}", path.display());
        files += 1;
    }
    assert!(files > 50);
}

#[test]
fn every_way_up_is_seen() {
    for line in ["use crate::measure::Tally;", "use crate::{Plan};", "super::super::solve::solve()"]
    {
        assert_eq!(trespasses(line, 2, &FLOORS[..3]), [line]);
    }
    assert!(trespasses("use crate::numeric::Lq;\nuse super::Step;", 2, &FLOORS[..3]).is_empty());
}
