//! The verdicts as JUnit XML: a suite for each case, and a test for each check.

use minijinja::{AutoEscape, Environment, context};

use super::{Judgement, Outcome, Role, Verdict};
use crate::results::Results;

const TEMPLATE: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="{{ name }}">
{%- for suite in suites %}
  <testsuite name="{{ suite.name }}" tests="{{ suite.tests | length }}" errors="0"
    {%- for element, count in [("failure", "failures"), ("skipped", "skipped")] %} {{ count }}="
      {{- suite.tests | selectattr("element", "eq", element) | list | length }}"
    {%- endfor %}>
  {%- for test in suite.tests %}
    <testcase classname="{{ suite.name }}" name="{{ test.id }}">
      {%- if test.element %}
      <{{ test.element }} message="{{ test.message }}"/>
      {%- endif %}
      <system-out>{{ test.message }}</system-out>
    </testcase>
  {%- endfor %}
  </testsuite>
{%- endfor %}
</testsuites>
"#;

impl Judgement {
    pub fn junit(&self, results: &Results, strict: bool) -> String {
        let test = |outcome: &Outcome| {
            let element = match (outcome.role, outcome.verdict) {
                _ if outcome.is_unexpected(strict) => "failure",
                (Role::MustFail, _) | (_, Verdict::Pass) => "",
                _ => "skipped",
            };
            context! { id => outcome.id, element, message => legal(&format!("{}: {}", outcome.label(), outcome.message)) }
        };
        let suite = |(case, outcomes): (&crate::results::CaseResults, &Vec<Outcome>)| {
            context! { name => legal(&case.info.name), tests => outcomes.iter().map(test).collect::<Vec<_>>() }
        };
        let suites: Vec<_> = results.cases.iter().zip(&self.cases).map(suite).collect();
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
