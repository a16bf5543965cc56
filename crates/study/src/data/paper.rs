//! The paper's four data sets, from the LIBSVM collection of Chang and Lin.

pub(super) const SITE: &str = "https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/binary/";

#[derive(Clone, Copy)]
pub(super) struct Published<'a> {
    pub name: &'a str,
    pub rows: usize,
    pub features: usize,
    /// That of the copy behind the documented results, which came through a mirror.
    pub fingerprint: &'a str,
}

pub(super) const DATA_SETS: [Published; 4] = [
    Published {
        name: "a9a",
        rows: 32_561,
        features: 123,
        fingerprint: "c92a8e31ed171f45035dc9e3ac9728ccc868c76de0e4bc934c8787cae8936274",
    },
    Published {
        name: "australian",
        rows: 690,
        features: 14,
        fingerprint: "fe7d20b86c228078d2253aaa7af28ffa4b4c46605c9fccf917321e7c19da2bb5",
    },
    Published {
        name: "ionosphere_scale",
        rows: 351,
        features: 34,
        fingerprint: "1376d3539e37441b17b94cb91d138629dc34785fbc4d5a92c1f7ac01247cce1e",
    },
    Published {
        name: "splice",
        rows: 1000,
        features: 60,
        fingerprint: "18299b7df2b4acc3823fc588bb6dd5df770adc54bf04e8ce32701918dd500a30",
    },
];
