//! SQP with Nesterov's momentum. Its one gradient, at a point ahead of x_k, costs one draw.

use sqp_study::Harness;
use stochastic_sqp::{Algorithm, Batch, BatchMethod, Oracle, Sample, Vectors};

/// It holds the latest step.
pub struct Nesterov(pub Vectors);

impl BatchMethod for Nesterov {
    fn step(&mut self, at: &mut Batch, oracle: &mut Oracle) {
        let mut ahead = at.x.clone();
        ahead.add_scaled(0.5, &self.0);
        oracle.gradient(&ahead, Sample::Fresh, &mut at.g);
        oracle.kkt_step(&ahead, &at.g, &mut at.d, &mut at.y);
        at.next.set([&ahead, &at.alpha, &at.d], |[x, alpha, d]| x + alpha * d);
        self.0.set([&at.next, &at.x], |[next, x]| next - x);
    }

    fn memory(&mut self) -> Vec<&mut Vectors> {
        vec![&mut self.0]
    }
}

fn main() -> std::process::ExitCode {
    let nesterov = Algorithm::of(|setup| Ok(Nesterov(setup.like_x())));
    Harness::new().algorithm("nesterov", nesterov, "").main()
}
