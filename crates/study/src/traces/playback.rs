//! The method that does what a trace says.

use std::sync::{Arc, Mutex, PoisonError};

use stochastic_sqp::{Algorithm, Experiment, Iteration, Method, Record, Status, Stream};

use super::trace::{Rows, Trace};
use crate::error::{Context, Result};

#[derive(Clone)]
struct Playback {
    trace: Arc<Trace>,
    rows: Arc<Mutex<Rows>>,
    /// The first row that has not been played.
    next: usize,
}

impl Method for Playback {
    fn iterate(&mut self, at: &mut Iteration) -> Result<(), Status> {
        let (Trace { shape, has: [has_alpha, _, has_g, _], stop, .. }, count) =
            (&*self.trace, self.trace.rows);
        if self.next == count {
            return Err(stop.as_ref().map_or(Status::Incomplete, |stop| stop.status));
        }
        let mut rows = self.rows.lock().unwrap_or_else(PoisonError::into_inner);
        let row = rows.get(self.next);
        let [alpha, x, g, y] = shape.parts(row);
        if row[0] as usize == at.k() {
            // Solving keeps the adaptive rule's τ and ξ in step, and gives the step after the last row.
            let mut d = vec![0.0; x.len()];
            if *has_g {
                at.gradient_mut().copy_from_slice(g);
                at.solve_kkt_system(&mut d).ok();
            }
            at.multiplier_mut().copy_from_slice(y);
            at.take_step(if *has_alpha { alpha[0] } else { 0.0 }, &d);
            self.next += 1;
        }
        // Through a gap in a thinned trace, x waits at the next row.
        if self.next < count {
            at.x_mut().copy_from_slice(shape.parts(rows.get(self.next))[1]);
        }
        Ok(())
    }
}

/// Measures a trace as the experiment measures its own runs.
pub(super) fn measure(trace: &Trace, experiment: &Experiment) -> Result<Record> {
    let rows = Arc::new(Mutex::new(trace.open()?));
    let playback = Playback { trace: Arc::new(trace.clone()), rows: Arc::clone(&rows), next: 0 };
    let algorithm = Algorithm::new(move |_| Ok(playback.clone()));
    let experiment = experiment.clone().with_method(&algorithm).cannot("measure", &trace.path)?;
    let record = experiment.run(Stream::new(0, "unused", 0));
    let failure = rows.lock().unwrap_or_else(PoisonError::into_inner).failure.take();
    failure.map_or(Ok(record), Err).cannot("read the scratch copy of", &trace.path)
}
