//! The verdicts as JUnit XML: a suite for each case, and a test for each check.

use minijinja::{AutoEscape, Environment, context};

use super::{Judgement, Outcome, Role, Verdict};
use crate::cases::Refusal;
use crate::results::{CaseResults, Results};

const TEMPLATE: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="{{ name }}">
{%- for suite in suites %}
  <testsuite name="{{ suite.name }}" tests="{{ suite.tests | length }}"
    {%- for element, count in [("error", "errors"), ("failure", "failures"), ("skipped", "skipped")] %} {{ count }}="
      {{- suite.tests | selectattr("element", "eq", element) | list | length }}"
    {%- endfor %}>
  {%- for test in suite.tests %}
    <testcase classname="{{ suite.name }}" name="{{ test.id }}">
      {%- if test.element %}
      <{{ test.element }} message="{{ test.message }}">{{ test.body }}</{{ test.element }}>
      {%- endif %}
      <system-out>{{ test.message }}</system-out>
    </testcase>
  {%- endfor %}
  </testsuite>
{%- endfor %}
</testsuites>
"#;

impl Judgement {
    /// The verdicts as JUnit XML. A case that was refused is an error.
    pub fn junit(&self, results: &Results, strict: bool) -> String {
        let test = |outcome: &Outcome| {
            let element = match (outcome.role, outcome.verdict) {
                _ if outcome.is_unexpected(strict) => "failure",
                (Role::MustFail, _) | (_, Verdict::Pass) => "",
                _ => "skipped",
            };
            let message = legal(&format!("{}: {}", outcome.label(), outcome.message));
            let body = match &outcome.evidence {
                Some(evidence) => format!("{message}\n{}", legal(&evidence.to_string())),
                None => message.clone(),
            };
            context! { id => outcome.id, element, message, body }
        };
        let judged = |(case, outcomes): (&CaseResults, &Vec<Outcome>)| {
            context! { name => legal(&case.info.name), tests => outcomes.iter().map(test).collect::<Vec<_>>() }
        };
        let refused = |refusal: &Refusal| {
            let message = legal(&refusal.message.replace('\n', " "));
            let test = context! { id => "refused", element => "error", message, body => message };
            context! { name => legal(&refusal.name), tests => [test] }
        };
        let mut suites: Vec<_> = results.cases.iter().zip(&self.cases).map(judged).collect();
        suites.extend(results.refused.iter().map(refused));
        let mut environment = Environment::new();
        environment.set_auto_escape_callback(|_| AutoEscape::Html);
        environment.set_keep_trailing_newline(true);
        environment
            .render_str(TEMPLATE, context! { name => legal(&results.name), suites })
            .expect("the template is fixed, and the tests render it")
    }
}

/// XML cannot hold these characters even when they are escaped.
fn legal(text: &str) -> String {
    text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), "\u{fffd}")
}
