//! What decides how a run is rounded: the build, and the processor.

use std::hint::black_box;
use std::path::Path;

use super::Manifest;
use super::files::checksum;
use crate::error::{Context, Result};

/// Identifies the running program by its bytes. A version number misses an edited solver, and a
/// trial run misses an edit to a branch that the trial does not take.
pub(super) fn this_build(library: Option<&Path>) -> Result<String> {
    // On Linux this names the running program even after a rebuild has replaced its file.
    let running = Some(Path::new("/proc/self/exe")).filter(|path| path.exists());
    if let Some(file) = library.or(running) {
        return checksum(file);
    }
    checksum(&std::env::current_exe().cannot("find", Path::new("the running program"))?)
}

/// Its widest vectors, and a checksum of the system's elementary functions, which it chooses among.
pub(super) fn this_processor() -> String {
    #[cfg(target_arch = "x86_64")]
    let vectors = match (is_x86_feature_detected!("avx512f"), is_x86_feature_detected!("fma")) {
        (true, _) => " with AVX-512",
        (false, true) => " with FMA",
        (false, false) => " without FMA",
    };
    #[cfg(not(target_arch = "x86_64"))]
    let vectors = "";
    let mut hasher = crc32fast::Hasher::new();
    for x in (1..=4096).map(|i| black_box(f64::from(i) / 997.0)) {
        for value in [x.exp(), x.ln(), x.powf(0.7), x.exp_m1(), x.ln_1p()] {
            hasher.update(&value.to_le_bytes());
        }
    }
    format!("{}{vectors}, maths library {:08x}", std::env::consts::ARCH, hasher.finalize())
}

impl Manifest {
    /// A warning, if its runs were made on several kinds of processor.
    pub fn mixed_processors(&self) -> Option<String> {
        (self.processors.len() > 1).then(|| {
            format!(
                "The runs were made on different kinds of processor ({}), so they may be rounded \
                 differently. Each is a valid run, but no one machine may repeat them all.",
                Vec::from_iter(self.processors.iter().cloned()).join("; ")
            )
        })
    }

    /// What is known to differ between the arithmetic of its runs and this program's.
    pub fn other_arithmetic(&self, library: Option<&Path>) -> Result<Vec<String>> {
        let here = this_processor();
        let others = self.processors.iter().filter(|&other| *other != here);
        let mut causes: Vec<String> = others
            .map(|other| {
                format!("runs were made on another kind of processor ({other}) than this ({here})")
            })
            .collect();
        if self.build != this_build(library)? || !self.adopted.is_empty() {
            causes.push(format!("runs were made by another build, of sqp-study {}", self.version));
        }
        Ok(causes)
    }
}
