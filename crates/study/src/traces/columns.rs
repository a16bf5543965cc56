//! Where a trace's header puts each quantity.

/// The sizes of a row, which holds k, α, x, g and y in that order, with NaN for what is absent.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Shape {
    pub n: usize,
    pub m: usize,
}

impl Shape {
    pub fn width(self) -> usize {
        2 + 2 * self.n + self.m
    }

    /// α, x, g and y.
    pub fn parts(self, row: &[f64]) -> [&[f64]; 4] {
        let n = self.n;
        [&row[1..2], &row[2..2 + n], &row[2 + n..2 + 2 * n], &row[2 + 2 * n..]]
    }

    /// The column that has this place in a row.
    pub fn name(self, place: usize) -> String {
        match place.checked_sub(2) {
            None => ["k", "alpha"][place].into(),
            Some(index) => {
                let vector = (index / self.n).min(2);
                format!("{}{}", PARTS[1 + vector], index - vector * self.n + 1)
            }
        }
    }
}

/// The names of the parts of a row.
pub(super) const PARTS: [&str; 4] = ["alpha", "x", "g", "y"];

/// For each column of a file, its place in a row, if it has one.
pub(super) fn places(header: &[String], shape: Shape) -> Result<Vec<Option<usize>>, String> {
    let Shape { n, m } = shape;
    let vectors = [
        ('x', 2, n, "variables"),
        ('g', 2 + n, n, "variables"),
        ('y', 2 + 2 * n, m, "constraints"),
    ];
    let names: Vec<String> = header
        .iter()
        .map(|name| name.trim_start_matches(['#', '%']).trim().to_lowercase())
        .collect();
    let index = |name: &str, letter: char| {
        name.strip_prefix(letter)?.trim_start_matches('_').parse::<usize>().ok()
    };
    if !names.iter().any(|name| name == "k") {
        return Err(format!(
            "there is no column k; the first row must name the columns, as k,alpha,x1,…,x{n},g1,…,g{n},y1,…,y{m}"
        ));
    }
    let mut places: Vec<_> =
        names.iter().map(|name| ["k", "alpha"].iter().position(|known| known == name)).collect();
    for (letter, first, count, what) in vectors {
        let indices: Vec<_> = names.iter().map(|name| index(name, letter)).collect();
        let found = indices.iter().flatten().count();
        if indices.contains(&Some(0)) {
            return Err(format!(
                "there is a column {letter}0, but the entries count from {letter}1"
            ));
        }
        let is_whole = (1..=count).all(|wanted| indices.contains(&Some(wanted))) && found == count;
        if !is_whole && (found > 0 || letter == 'x') {
            return Err(format!(
                "the dimension is wrong: the problem has {count} {what}, so the columns must be {letter}1 to {letter}{count}, \
                 once each, and the trace has {found} of that letter"
            ));
        }
        for (place, index) in places.iter_mut().zip(indices) {
            *place = place.or(index.map(|index| first + index - 1));
        }
    }
    match (0..2).find(|&place| places.iter().filter(|&&other| other == Some(place)).count() > 1) {
        Some(place) => Err(format!("there are two columns {}", shape.name(place))),
        None => Ok(places),
    }
}
