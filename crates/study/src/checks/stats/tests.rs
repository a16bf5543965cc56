//! Expected values are from SciPy 1.17, by the call named above each.

use rand::{RngExt, SeedableRng};

use super::*;

/// `np.array([(i * step % 101 + 0.5) / 101 for i in range(count)])`
fn spread(count: usize, step: usize) -> Vec<f64> {
    (0..count).map(|i| ((i * step % 101) as f64 + 0.5) / 101.0).collect()
}

fn samples() -> (Vec<f64>, Vec<f64>) {
    (
        spread(40, 37).iter().map(|u| u * u).collect(),
        spread(55, 29).iter().map(|u| 0.6 * u * u).collect(),
    )
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64]) {
    assert_eq!(found.len(), expected.len());
    for (found, expected) in found.iter().zip(expected) {
        assert!((found - expected).abs() <= 1e-7 * expected.abs(), "{found} against {expected}");
    }
}

fn ends(estimate: Estimate) -> [f64; 2] {
    [estimate.low, estimate.high]
}

#[test]
fn intervals_for_a_mean() {
    let (a, _) = samples();
    // t.interval, then chi2.isf and chi2.ppf
    assert_close(&ends(mean(&a, 1e-4)), &[0.123_262_808_293_917_53, 0.544_240_377_668_243_1]);
    assert_close(
        &ends(positive_mean(&a, 1e-4)),
        &[0.189_886_058_548_180_72, 0.682_967_986_860_595],
    );
    assert_close(&[variance(1.0, 1e7, 1e-5).low], &[0.998_027_245_217_936_6]);
    assert_eq!(positive_mean(&[2.0; 9], 1e-4), Estimate::exact(2.0));
    assert!(positive_mean(&[1.0, f64::NAN], 1e-4).value.is_nan());
    assert_eq!(positive_mean(&[1.0, f64::INFINITY], 1e-4).value, f64::INFINITY);
}

/// χ²₁ is the most skewed that a squared error gets.
#[test]
fn the_interval_for_a_mean_square_keeps_its_level_with_few_runs() {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let mut draw = || random.sample::<f64, _>(rand_distr::StandardNormal).powi(2);
    let misses = (0..20_000).filter(|_| {
        let Estimate { low, high, .. } =
            positive_mean(&(0..30).map(|_| draw()).collect::<Vec<_>>(), 1e-3);
        low > 1.1 || high < 1.0 / 1.1
    });
    let misses = misses.count();
    assert!(misses <= 30, "{misses} misses, where the level allows 20 on average");
}

#[test]
fn exact_binomial_intervals() {
    // binomtest(count, total).proportion_ci; for 3 in a million, the sharper beta.ppf and beta.isf
    for (count, total, expected) in [
        (0, 1000, [0.0, 0.009_854_609_507_132_295]),
        (3, 3, [0.036_840_314_986_443_03, 1.0]),
        (7, 200, [0.004_663_144_499_074_379, 0.114_680_411_463_770_81]),
        (3, 1_000_000, [6.809068723e-08, 1.675074493e-05]),
        (500_000, 1_000_000, [0.498_054_211_909_618_96, 0.501_945_788_090_381]),
    ] {
        assert_close(&ends(share(count, total, 1e-4)), &expected);
    }
}

#[test]
fn quantiles_return_at_every_size() {
    for count in (2..3000).step_by(7).chain([10_000, 100_001, 10_000_000]) {
        assert!((1.9..1e9).contains(&student_quantile(count, 4e-5)));
        assert!(share(count, count, 0.1).low < 1.0 && share(0, count, 0.1).high > 0.0);
    }
}

#[test]
fn rank_tests() {
    let (a, b) = samples();
    let with = |value: f64| [&a[..30], &[value; 10]].concat();
    // mannwhitneyu(new, factor * old, alternative="greater", method="asymptotic")
    for (new, old, factor, expected) in [
        (&a, &b, 1.0, 0.013_471_608_198_153_979),
        (&a, &b, 1.1, 0.027_058_198_844_092_197),
        (&a, &a, 1.0, 0.501_919_854_621_925_6),
        (&with(f64::INFINITY), &b, 1.0, 0.000_172_623_853_139_781_26),
        (&with(f64::NAN), &b, 1.0, 0.000_172_623_853_139_781_26),
        (&vec![1.0; 9], &vec![1.0; 9], 1.0, 1.0),
    ] {
        assert_close(&[rank_p_value(new, old, factor)], &[expected]);
    }
    // np.median of all ratios; the continuity correction moves it by a rank or so.
    let ratio = rank_ratio(&a[..39], &b, 0.05);
    assert!(
        (ratio.value / 1.944 - 1.0).abs() < 0.01 && ratio.low < 1.5 && ratio.high > 3.0,
        "{ratio:?}"
    );
    // fisher_exact(alternative="greater")
    let found = [
        excess_p_value((12, 500), (1, 1000)),
        excess_p_value((3, 10), (3, 10)),
        excess_p_value((0, 5), (0, 5)),
    ];
    assert_close(&found, &[1.560_544_133_659_692_4e-5, 0.685_758_513_931_888_5, 1.0]);
}

#[test]
fn paired_ratios() {
    let (a, b) = samples();
    let Estimate { value, low, high } = paired_rms_ratio(&a, &b[..40], 0.05);
    assert_close(
        &[value, low, high],
        &[1.871_784_250_827_277, 1.394_637_807_016_962, 2.512_176_469_056_828],
    );
    assert_eq!(paired_rms_ratio(&a, &a, 0.05), Estimate::exact(1.0));
}

#[test]
fn normality_under_a_singular_covariance() {
    let whitener =
        Whitener::new(&[vec![2.0, 0.5, 2.5], vec![0.5, 1.0, 1.5], vec![2.5, 1.5, 4.0]]).unwrap();
    let points =
        spread(60, 37).into_iter().zip(spread(60, 29)).map(|(u, v)| (4.0 * u - 2.0, 3.0 * v - 1.0));
    let mut vectors: Vec<_> = points.map(|(u, v)| whitener.apply(&[u, v, u + v])).collect();
    let found = Normality::of(&vectors);
    let shift = found.shift(1e-4);
    assert_eq!(whitener.rank(), 2);
    // With np.linalg.pinv, linalg.eigvalsh, chi2 and kstest
    assert_close(&[shift.value], &[0.460_452_832_871_331_8]);
    // ncx2.cdf inverted for the centrality.
    assert!((shift.high - 0.9503).abs() < 0.01, "{shift:?}");
    assert_close(
        &[found.narrowest(1e-4).value, found.widest(1e-4).value],
        &[0.529_395_868_968_469, 1.130_193_345_053_261],
    );
    assert_close(&ends(found.variance(1e-4)), &[0.522_519_349_617_688_8, 1.452_926_690_519_959_8]);
    assert_close(&[found.distance(1e-4).value], &[0.078_096_937_127_094_7]);

    assert!(Normality::of(&vec![vectors[0].clone(); 60]).variance(1e-4).high < 1e-20);
    vectors[0] = whitener.apply(&[f64::NAN; 3]);
    assert_eq!(Normality::of(&vectors).variance(1e-4).low, f64::INFINITY);
    assert!(Whitener::new(&[vec![0.0]]).is_none() && Whitener::new(&[vec![f64::NAN]]).is_none());
}
