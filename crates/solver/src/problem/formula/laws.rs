//! The laws from which scenarios are drawn.

use std::sync::Arc;

use rand::RngExt;
use rand_distr::{
    Bernoulli, Beta, Binomial, ChiSquared, Distribution, Exp, Exp1, Gamma, LogNormal, Normal,
    Pareto, Poisson, StudentT, Triangular, Uniform, Weibull,
};

use super::error::Mistake;
use super::hints;
use super::parser::Name;
use crate::numeric::Stream;
use crate::numeric::linalg::all_finite;

type Sampler = Box<dyn Fn(&mut Stream) -> f64>;

pub(super) struct Law {
    name: &'static str,
    arguments: &'static [&'static str],
    /// What the arguments must satisfy.
    condition: &'static str,
    /// `None` if they do not.
    sampler: fn(&[f64]) -> Option<Sampler>,
}

fn of<E>(law: Result<impl Distribution<f64> + 'static, E>) -> Option<Sampler> {
    let law = law.ok()?;
    Some(Box::new(move |stream| law.sample(&mut stream.0)))
}

fn laplace(centre: f64, scale: f64) -> Sampler {
    Box::new(move |stream| {
        let sign = if stream.0.random() { 1.0 } else { -1.0 };
        centre + sign * scale * stream.0.sample::<f64, _>(Exp1)
    })
}

#[rustfmt::skip]
const LAWS: &[Law] = &[
    Law { name: "normal", arguments: &["mean", "sd"], condition: "sd >= 0",
          sampler: |a| of(Normal::new(a[0], a[1])).filter(|_| a[1] >= 0.0) },
    Law { name: "uniform", arguments: &["low", "high"], condition: "low <= high",
          sampler: |a| of(Uniform::new_inclusive(a[0], a[1])) },
    Law { name: "lognormal", arguments: &["mu", "sigma"], condition: "sigma >= 0",
          sampler: |a| of(LogNormal::new(a[0], a[1])).filter(|_| a[1] >= 0.0) },
    Law { name: "exponential", arguments: &["rate"], condition: "rate > 0",
          sampler: |a| of(Exp::new(a[0])).filter(|_| a[0] > 0.0) },
    Law { name: "gamma", arguments: &["shape", "scale"], condition: "both > 0",
          sampler: |a| of(Gamma::new(a[0], a[1])) },
    Law { name: "beta", arguments: &["a", "b"], condition: "both > 0",
          sampler: |a| of(Beta::new(a[0], a[1])) },
    Law { name: "student", arguments: &["degrees"], condition: "degrees > 0",
          sampler: |a| of(StudentT::new(a[0])) },
    Law { name: "chisquare", arguments: &["degrees"], condition: "degrees > 0",
          sampler: |a| of(ChiSquared::new(a[0])) },
    Law { name: "laplace", arguments: &["centre", "scale"], condition: "scale >= 0",
          sampler: |a| (a[1] >= 0.0).then(|| laplace(a[0], a[1])) },
    Law { name: "weibull", arguments: &["shape", "scale"], condition: "both > 0",
          sampler: |a| of(Weibull::new(a[1], a[0])) },
    Law { name: "pareto", arguments: &["shape", "scale"], condition: "both > 0",
          sampler: |a| of(Pareto::new(a[1], a[0])) },
    Law { name: "triangular", arguments: &["low", "mode", "high"], condition: "low <= mode <= high",
          sampler: |a| of(Triangular::new(a[0], a[2], a[1])) },
    Law { name: "bernoulli", arguments: &["p"], condition: "0 <= p <= 1",
          sampler: |a| of(Bernoulli::new(a[0]).map(|law| law.map(f64::from))) },
    Law { name: "binomial", arguments: &["n", "p"], condition: "a whole n up to 1e9, and 0 <= p <= 1",
          sampler: |a| of(Binomial::new(a[0].min(1e9) as u64, a[1]).map(|law| law.map(|k| k as f64)))
              .filter(|_| a[0].fract() == 0.0 && (0.0..=1e9).contains(&a[0])) },
    Law { name: "poisson", arguments: &["mean"], condition: "0 < mean <= 1e9",
          sampler: |a| of(Poisson::new(a[0])).filter(|_| a[0] <= 1e9) },
];

impl Law {
    /// The law of this name, in any letter case, if it takes so many arguments.
    pub fn find(name: &Name, arguments: usize) -> Result<&'static Self, Mistake> {
        match LAWS.iter().find(|law| law.name.eq_ignore_ascii_case(name.text)) {
            Some(law) if law.arguments.len() == arguments => Ok(law),
            Some(law) => Err(name.mistake(format!("this law is written {}", law.signature()))),
            None => {
                let advice = hints::among(name.text, "there are", LAWS.iter().map(|law| law.name));
                Err(name.mistake(format!("unknown law; {advice}")))
            }
        }
    }

    fn signature(&self) -> String {
        format!("{}({})", self.name, self.arguments.join(", "))
    }

    pub fn draw(
        &self,
        arguments: &[f64],
        count: usize,
        mut stream: Stream,
    ) -> Result<Arc<[f64]>, String> {
        let sampler = (self.sampler)(arguments).ok_or_else(|| {
            format!("{} needs {}, and has {arguments:?}", self.signature(), self.condition)
        })?;
        let column: Arc<[f64]> = (0..count).map(|_| sampler(&mut stream)).collect();
        if all_finite(&column) { Ok(column) } else { Err("a draw of this overflows".into()) }
    }
}
