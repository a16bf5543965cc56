//! Round numbers for settings and advice.

/// The largest number of two significant digits that is at most the positive `value`, but for its
/// last few bits.
pub fn round_down(value: f64) -> f64 {
    let digits = format!("{:.14e}", value);
    let Some((mantissa, exponent)) = digits.split_once('e') else { return value };
    format!("{}e{exponent}", &mantissa[..3]).parse().unwrap_or(value)
}

#[test]
fn rounding_goes_down_and_keeps_round_numbers() {
    let values = [0.0256, 0.02999, 0.3, 0.1 + 0.2, 1.0, 9.99e-9, 1234.0, f64::INFINITY];
    assert_eq!(
        values.map(round_down),
        [0.025, 0.029, 0.3, 0.3, 1.0, 9.9e-9, 1200.0, f64::INFINITY]
    );
}
