//! The analysis of variance of a 2×2×2 experiment, with contribution ratios (Takagishi and Tomatsu,
//! table 13).

use super::moments::Moments;
use statrs::distribution::{ContinuousCDF, FisherSnedecor};

/// Each effect, and its factors as bits of a cell's number: A is 4, B is 2, C is 1.
const EFFECTS: [(&str, usize); 7] = [
    ("A", 4),
    ("B", 2),
    ("C", 1),
    ("A×B", 6),
    ("A×C", 5),
    ("B×C", 3),
    ("A×B×C", 7),
];

#[derive(Debug, serde::Serialize)]
pub struct Row {
    pub source: &'static str,
    pub degrees_of_freedom: usize,
    pub sum_of_squares: f64,
    pub f_ratio: Option<f64>,
    pub p: Option<f64>,
    /// The share of the total that is left once the error's part is taken out.
    pub contribution: f64,
}

/// Every cell has the same number of results.
/// Effects that are not significant at 5% are pooled into the error.
pub fn analyse(cells: &[Moments; 8]) -> Vec<Row> {
    let mut all = Moments::default();
    for cell in cells.iter() {
        all.merge(cell);
    }
    let total = all.population_variance() * all.count;
    let size = all.count as usize;
    let squares_of = |factors: usize| {
        let signed = cells
            .iter()
            .enumerate()
            .map(|(i, cell)| cell.mean * (-1f64).powi((i & factors).count_ones() as i32));
        signed.sum::<f64>().powi(2) * cells[0].count / 8.0
    };
    let test = |squares: f64, error: f64, freedom: usize| {
        let ratio = Some(squares / (error / freedom as f64))
            .filter(|ratio| ratio.is_finite() && *ratio >= 0.0);
        (
            ratio,
            ratio
                .zip(FisherSnedecor::new(1.0, freedom as f64).ok())
                .map(|(ratio, f)| f.sf(ratio)),
        )
    };
    let within: f64 = cells
        .iter()
        .map(|cell| cell.population_variance() * cell.count)
        .sum();
    let effects = EFFECTS.map(|(name, factors)| (name, squares_of(factors)));
    let is_kept = |(name, squares): &(&str, f64)| {
        name.len() == 1
            || test(*squares, within, size.saturating_sub(8))
                .1
                .is_none_or(|p| p < 0.05)
    };
    let kept: Vec<_> = effects.into_iter().filter(is_kept).collect();
    let error = (total - kept.iter().map(|effect| effect.1).sum::<f64>()).max(0.0);
    let freedom = size.saturating_sub(1 + kept.len());
    let share = |squares: f64| {
        if total > 0.0 {
            squares.max(0.0) / total
        } else {
            0.0
        }
    };
    let effect_row = |&(source, sum_of_squares): &(&'static str, f64)| {
        let (f_ratio, p) = test(sum_of_squares, error, freedom);
        Row {
            source,
            degrees_of_freedom: 1,
            sum_of_squares,
            f_ratio,
            p,
            contribution: share(sum_of_squares - error / freedom.max(1) as f64),
        }
    };
    let mut rows: Vec<Row> = kept.iter().map(effect_row).collect();
    let rest = share(total) - rows.iter().map(|row| row.contribution).sum::<f64>();
    for (source, degrees_of_freedom, sum_of_squares, contribution) in [
        ("error", freedom, error, rest),
        ("total", size.saturating_sub(1), total, share(total)),
    ] {
        rows.push(Row {
            source,
            degrees_of_freedom,
            sum_of_squares,
            f_ratio: None,
            p: None,
            contribution,
        });
    }
    rows
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The paper counts 75 and 80 degrees of freedom, where 74 and 79 are right.
    #[test]
    fn table_11_gives_table_13() {
        let table_11 = [
            [
                165.7, 166.4, 181.3, 169.2, 174.6, 168.7, 163.4, 174.6, 168.7, 167.7,
            ],
            [
                158.6, 164.0, 159.2, 163.9, 157.5, 157.9, 164.3, 160.0, 167.1, 165.3,
            ],
            [
                161.4, 161.2, 164.3, 161.9, 167.9, 160.4, 164.0, 162.5, 158.5, 163.6,
            ],
            [
                158.3, 155.8, 157.1, 158.8, 156.5, 157.9, 157.8, 154.3, 156.8, 155.1,
            ],
            [
                168.3, 170.5, 161.0, 162.8, 160.6, 169.6, 160.5, 159.3, 165.8, 171.7,
            ],
            [
                158.6, 161.9, 157.2, 159.8, 160.2, 162.5, 159.1, 158.4, 158.8, 157.8,
            ],
            [156.8; 10],
            [156.8; 10],
        ];
        let table_13 = [
            ("A", 1, 217.14, 9.3),
            ("B", 1, 675.12, 29.9),
            ("C", 1, 478.24, 21.1),
            ("A×C", 1, 88.20, 3.6),
            ("B×C", 1, 82.01, 3.3),
            ("error", 74, 684.01, 32.8),
            ("total", 79, 2224.72, 100.0),
        ];
        let rows = analyse(&table_11.map(Moments::from_iter));
        assert_eq!(rows.len(), table_13.len());
        for (row, (source, freedom, squares, percent)) in rows.iter().zip(table_13) {
            assert_eq!((row.source, row.degrees_of_freedom), (source, freedom));
            assert!(
                (row.sum_of_squares - squares).abs() < 0.02
                    && (100.0 * row.contribution - percent).abs() < 0.1,
                "{row:?}"
            );
        }
    }
}
