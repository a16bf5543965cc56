//! The schedule β_k and the step size α_k.

use crate::method::{Constants, Model, Settings, StepRule, Terms};

/// β_k = (k₀ / (k₀ + k − 1))^p.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Schedule {
    pub offset: f64,
    pub power: f64,
}

impl Schedule {
    #[inline(always)]
    pub fn beta(&self, k: usize) -> f64 {
        let base = self.offset / (self.offset + (k as i64 - 1) as f64);
        if self.power == 1.0 { base } else { base.powf(self.power) }
    }
}

/// The rule for α_k, with the parameters that the adaptive rule changes as it goes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StepSize {
    pub schedule: Schedule,
    pub tau: f64,
    pub xi: f64,
    rule: StepRule,
    model: Model,
    lipschitz: f64,
    gamma: f64,
    pub alpha_1: f64,
}

impl StepSize {
    pub fn new(settings: &Settings, constants: &Constants) -> Self {
        Self {
            schedule: Schedule { offset: constants.offset, power: settings.power },
            tau: settings.merit_parameter,
            xi: constants.ratio_parameter,
            rule: settings.step_rule,
            model: settings.model,
            lipschitz: constants.lipschitz,
            gamma: constants.gamma,
            alpha_1: constants.alpha_1,
        }
    }

    /// α_k of the prescribed rule.
    #[inline(always)]
    pub fn prescribed(&self, k: usize) -> f64 {
        self.alpha_1 * self.schedule.beta(k)
    }

    /// α_k. Only the adaptive rule asks for the step's terms.
    #[inline(always)]
    pub fn next(&mut self, k: usize, terms: impl FnOnce() -> Terms) -> f64 {
        if self.is_adaptive() {
            self.adapt(self.schedule.beta(k), terms())
        } else {
            self.prescribed(k)
        }
    }

    #[inline(always)]
    pub fn is_adaptive(&self) -> bool {
        self.rule != StepRule::Prescribed
    }

    /// The rule of Berahas, Curtis, Robinson and Zhou (2021), with their defaults.
    ///
    /// Past α = 1 the linearised violation grows again, which the rule's floor of βτξ / (τL + Γ)
    /// ignores. So the floor and the step get a cap, as the prescribed step has.
    pub fn adapt(&mut self, beta: f64, terms: Terms) -> f64 {
        const SIGMA: f64 = 0.5;
        const EPSILON: f64 = 0.01;
        const THETA: f64 = 1e4;
        let cap = if self.rule == StepRule::Uncapped { f64::INFINITY } else { 1.0 };
        let length_squared = terms.length_squared;
        if length_squared == 0.0 {
            return 0.0;
        }
        // With c = 0 the rise is 0 or a rounding error, and τ_trial = 0 would end the run.
        if terms.objective_rise() > 0.0 && terms.violation > 0.0 {
            let trial = (1.0 - SIGMA) * terms.violation / terms.objective_rise();
            if self.tau > trial {
                self.tau = (1.0 - EPSILON) * trial;
            }
        }
        let reduction = terms.reduction(self.model, self.tau);
        let trial = reduction / (self.tau * length_squared);
        if self.xi > trial && trial > 0.0 {
            self.xi = (1.0 - EPSILON) * trial;
        }

        let smoothness = self.tau * self.lipschitz + self.gamma;
        if smoothness == 0.0 {
            return beta;
        }
        let least = (beta * self.tau * self.xi / smoothness).min(beta * cap);
        let project = |alpha: f64| alpha.max(least).min(least + THETA * beta * beta);
        let long = project(beta * reduction / (smoothness * length_squared));
        let short =
            project((beta * reduction - 4.0 * terms.violation) / (smoothness * length_squared));
        if long < 1.0 { long } else { short.max(1.0).min(cap) }
    }
}
