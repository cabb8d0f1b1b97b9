//! The subsidy return as a workbook. The densities are formulas, so that revenue from the accounts can
//! be typed over the estimate.

use super::japanese;
use crate::{
    analysis::subsidy::ReturnRow,
    error::{AtPath, Result},
    model::{books::Verdict, time::ServiceDate},
    store::files::Pending,
};
use rust_xlsxwriter::{Format, Formula, Workbook, Worksheet, XlsxError, row_col_to_cell};
use std::{io::Write, path::Path};

pub struct Return<'a> {
    pub dates: &'a [ServiceDate],
    pub verdict: &'a Verdict,
    /// The names of the rows' labels.
    pub columns: &'a [&'static str],
    pub routes: &'a [ReturnRow],
    /// The same groups by category, which is their last label.
    pub categories: &'a [ReturnRow],
    /// Trips whose distances are straight lines between stops.
    pub trips_without_shapes: u64,
    pub is_japanese: bool,
}

/// In English and in Japanese.
type Words = [&'static str; 2];

struct Column {
    header: Words,
    value: fn(&ReturnRow) -> f64,
    format: &'static str,
    /// In which `{n}` stands for the row's cell in the figures' column n.
    formula: Option<&'static str>,
}

const fn column(header: Words, format: &'static str, value: fn(&ReturnRow) -> f64) -> Column {
    Column {
        header,
        value,
        format,
        formula: None,
    }
}

const fn derived(header: Words, formula: &'static str, value: fn(&ReturnRow) -> f64) -> Column {
    Column {
        header,
        value,
        format: TENTHS,
        formula: Some(formula),
    }
}

const WHOLE: &str = "#,##0";
const TENTHS: &str = "#,##0.0";
const HUNDREDTHS: &str = "#,##0.00";

const RIDERS: Column = column(["Riders", "輸送人員"], WHOLE, |row| row.riders[0]);
const PASSENGER_KM: Column = column(["Passenger-km", "人キロ"], TENTHS, |row| {
    row.passenger_km[0]
});
const FARES_PAID: Column = column(
    ["Fares paid by taps", "タッチの運賃収受額"],
    WHOLE,
    |row| row.fares_paid,
);
const FARE_EQUIVALENT: Column = column(["Fare equivalent", "運賃相当額"], WHOLE, |row| {
    row.fare_equivalent
});

const ROUTE_COLUMNS: [Column; 20] = [
    RIDERS,
    PASSENGER_KM,
    column(["Bus-km in service", "実車走行キロ"], TENTHS, |row| {
        row.bus_km
    }),
    column(["Round trips a day", "運行回数"], TENTHS, |row| {
        row.round_trips_a_day
    }),
    column(["Revenue", "運送収入"], WHOLE, |row| row.revenue),
    column(["Mean fare per km", "平均賃率"], HUNDREDTHS, |row| {
        row.fare_per_km
    }),
    derived(
        ["Density by revenue", "平均乗車密度（収入による）"],
        "{4}/({2}*{5})",
        ReturnRow::density_by_revenue,
    ),
    derived(
        ["Density by riders", "平均乗車密度（人キロによる）"],
        "{1}/{2}",
        ReturnRow::density_by_riders,
    ),
    derived(
        ["Volume by revenue", "輸送量（収入による）"],
        "{6}*{3}",
        |row| row.density_by_revenue() * row.round_trips_a_day,
    ),
    derived(
        ["Volume by riders", "輸送量（人キロによる）"],
        "{7}*{3}",
        |row| row.density_by_riders() * row.round_trips_a_day,
    ),
    column(["Riders, low", "輸送人員の下限"], WHOLE, |row| {
        row.riders[1]
    }),
    column(["Riders, high", "輸送人員の上限"], WHOLE, |row| {
        row.riders[2]
    }),
    column(["Passenger-km, low", "人キロの下限"], TENTHS, |row| {
        row.passenger_km[1]
    }),
    column(["Passenger-km, high", "人キロの上限"], TENTHS, |row| {
        row.passenger_km[2]
    }),
    FARES_PAID,
    FARE_EQUIVALENT,
    column(["Trips planned", "計画便数"], WHOLE, |row| {
        row.trips_planned
    }),
    column(["Trips summed", "集計した便数"], WHOLE, |row| {
        row.trips_run
    }),
    column(["Trips cancelled", "欠便数"], WHOLE, |row| {
        row.trips_cancelled
    }),
    column(["Flagged days", "警告のある日数"], WHOLE, |row| {
        row.flagged_days
    }),
];
const CATEGORY_COLUMNS: [Column; 4] = [RIDERS, PASSENGER_KM, FARES_PAID, FARE_EQUIVALENT];

const METHOD: [Words; 10] = [
    [
        "Riders are taps, and riders with no tap as the fare-box totals, counts, doors or the given share show them. Where they got off is estimated. Low and high are 90% intervals.",
        "輸送人員は、タッチ数に、運賃箱の集計・実測・扉の記録・指定したタッチ率から求めた非タッチの人数を加えたものです。降車停留所は推計です。下限と上限は 90% 区間です。",
    ],
    [
        "Figures are sums over the stored days and logged trips. Nothing is added for missing days or trips.",
        "数値は保存されている日と記録のある便の合計です。欠けた日や便の補正はしていません。",
    ],
    [
        "Round trips a day: a trip counts as half, and a loop as one, over all the days summed.",
        "運行回数は、片道を 0.5 回、循環を 1 回とし、集計した全日数で割った値です。",
    ],
    [
        "Revenue is an estimate: what taps paid, and for other riders the feed's fare, or else the taps' mean fare. It knows nothing of passes sold, reimbursements or tax. Type the accounts' figure over it, and the density and volume by revenue follow.",
        "運送収入は推計です。タッチの運賃に、それ以外の利用者の GTFS 運賃（なければタッチの平均運賃）を加えています。定期券の販売額、補填、消費税は考慮していません。決算の値を上書きすると、収入による平均乗車密度と輸送量が再計算されます。",
    ],
    [
        "Fare equivalent: what all rides would cost at the feed's fares, over each ride's possible ends.",
        "運賃相当額は、各乗車の降車停留所の確率に GTFS の運賃を掛けて合計した額です。",
    ],
    [
        "Mean fare per km: the feed's fares between all pairs of a trip's stops, over their distances. With no fares in the feed, type it in.",
        "平均賃率は、停留所相互間の総運賃額を総キロで割った値です。GTFS に運賃がなければ入力してください。",
    ],
    [
        "Density by revenue = revenue / (bus-km × mean fare per km). Density by riders = passenger-km / bus-km.",
        "平均乗車密度（収入による）＝ 運送収入 ÷（実車走行キロ × 平均賃率）。平均乗車密度（人キロによる）＝ 人キロ ÷ 実車走行キロ。",
    ],
    [
        "Volume = density × round trips a day.",
        "輸送量 ＝ 平均乗車密度 × 運行回数。",
    ],
    [
        "Not confirmed against the ministry's forms: the mean fare per km, round trips of loops and of routes that do not run daily, tax, and rounding. Nothing is rounded but for display.",
        "国の様式で確認できていない定義: 平均賃率の算定、循環系統や毎日運行しない系統の運行回数、消費税、端数処理。表示以外では丸めていません。",
    ],
    [
        "Where the feed gives each direction its own route, group by line, or name the pairs under `lines`.",
        "GTFS で往路と復路の系統 ID が別の場合は、路線別（--by line）で集計するか、`lines` で組にしてください。",
    ],
];

/// The period and the verdict stand above the header.
const HEADER_ROW: u32 = 3;
const LABEL_WIDTH: f64 = 22.0;
const FIGURE_WIDTH: f64 = 14.0;

impl Return<'_> {
    pub fn write(&self, path: &Path) -> Result<()> {
        let bytes = self.workbook().at(path)?;
        let (pending, mut file) = Pending::beside(path)?;
        file.write_all(&bytes).at(path)?;
        pending.commit()
    }

    fn say(&self, words: Words) -> &'static str {
        words[usize::from(self.is_japanese)]
    }

    fn workbook(&self) -> Result<Vec<u8>, XlsxError> {
        let mut workbook = Workbook::new();
        let sheet = workbook
            .add_worksheet()
            .set_name(self.say(["Routes", "系統別"]))?;
        self.fill(sheet, self.columns, &ROUTE_COLUMNS, self.routes)?;
        if !self.categories.is_empty() {
            let sheet = workbook
                .add_worksheet()
                .set_name(self.say(["Categories", "券種別"]))?;
            self.fill(
                sheet,
                &[self.columns, &["category"]].concat(),
                &CATEGORY_COLUMNS,
                self.categories,
            )?;
        }
        let sheet = workbook
            .add_worksheet()
            .set_name(self.say(["Method", "算定方法"]))?;
        sheet.set_column_width(0, 120)?;
        for (row, text) in (0..).zip(self.method()) {
            sheet.write_string_with_format(row, 0, text, &Format::new().set_text_wrap())?;
        }
        workbook.save_to_buffer()
    }

    fn fill(
        &self,
        sheet: &mut Worksheet,
        labels: &[&'static str],
        columns: &[Column],
        rows: &[ReturnRow],
    ) -> Result<(), XlsxError> {
        let bold = Format::new().set_bold();
        sheet.write_string_with_format(0, 0, self.period(), &bold)?;
        let tone = if self.verdict.flagged_days.is_empty() {
            Format::new()
        } else {
            bold.clone().set_font_color("#B00020")
        };
        sheet.write_string_with_format(1, 0, self.completeness(), &tone)?;

        let first_figure = labels.len() as u16;
        let headers = labels.iter().map(|&label| self.label_header(label));
        let headers = headers.chain(columns.iter().map(|column| self.say(column.header)));
        for (place, header) in (0..).zip(headers) {
            sheet.write_string_with_format(
                HEADER_ROW,
                place,
                header,
                &bold.clone().set_text_wrap(),
            )?;
            sheet.set_column_width(
                place,
                if place < first_figure {
                    LABEL_WIDTH
                } else {
                    FIGURE_WIDTH
                },
            )?;
        }
        sheet.set_freeze_panes(HEADER_ROW + 1, first_figure)?;
        sheet.set_landscape().set_print_fit_to_pages(1, 0);

        for (number, row) in (HEADER_ROW + 1..).zip(rows) {
            let style = if row.labels.is_empty() {
                bold.clone()
            } else {
                Format::new()
            };
            if row.labels.is_empty() {
                sheet.write_string_with_format(number, 0, self.say(["Total", "合計"]), &style)?;
            }
            for (place, label) in (0..).zip(&row.labels) {
                sheet.write_string(number, place, label.to_string())?;
            }
            for (place, column) in (first_figure..).zip(columns) {
                let value = Some((column.value)(row)).filter(|value| value.is_finite());
                let format = style.clone().set_num_format(column.format);
                // The user types over the routes' revenues, and the total has to follow.
                let is_sum = row.labels.is_empty()
                    && column.header[0] == "Revenue"
                    && number > HEADER_ROW + 1;
                let sum = is_sum.then(|| {
                    let cells = rust_xlsxwriter::utility::cell_range(
                        HEADER_ROW + 1,
                        place,
                        number - 1,
                        place,
                    );
                    format!("=IF(COUNT({cells})=ROWS({cells}),SUM({cells}),\"{NOT_KNOWN}\")")
                });
                if let Some(formula) = sum.or(column
                    .formula
                    .map(|template| with_cells(template, number, first_figure)))
                {
                    let formula = Formula::new(formula);
                    let shown = value
                        .map(|value| value.to_string())
                        .unwrap_or_else(|| NOT_KNOWN.to_owned());
                    sheet.write_formula_with_format(
                        number,
                        place,
                        formula.set_result(shown),
                        &format,
                    )?;
                } else if let Some(value) = value {
                    sheet.write_number_with_format(number, place, value, &format)?;
                }
            }
        }
        Ok(())
    }

    fn label_header(&self, label: &'static str) -> &'static str {
        match label {
            _ if !self.is_japanese => label,
            "line" => "路線",
            "category" => "券種",
            "month" => "年月",
            "day_kind" => "曜日区分",
            other => japanese::header(other),
        }
    }

    fn period(&self) -> String {
        let (Some(&first), Some(&last)) = (self.dates.first(), self.dates.last()) else {
            return String::new();
        };
        let stored = self.dates.len();
        let span = last.days_since(first) + 1;
        if self.is_japanese {
            format!("輸送実績 {first} ～ {last}（{span} 日のうち {stored} 日を集計）")
        } else {
            format!("Ridership return, {first} to {last} ({stored} of its {span} days are summed)")
        }
    }

    fn completeness(&self) -> String {
        let verdict = self.verdict;
        if !self.is_japanese {
            return verdict.to_string();
        }
        let mut text = format!(
            "タッチ {} 件のうち {} 件を便に照合。",
            verdict.taps, verdict.taps_placed
        );
        if verdict.trips_planned > 0 {
            text += &format!(
                "計画 {} 便のうち記録あり {} 便、欠便 {} 便。",
                verdict.trips_planned, verdict.trips_logged, verdict.trips_cancelled
            );
        }
        if verdict.days_without_books > 0 {
            text += &format!(
                "網羅率の分からない日が {} 日あります。",
                verdict.days_without_books
            );
        }
        match verdict.flagged_days.len() {
            0 => text + "警告のある日はありません。",
            days => {
                text + &format!(
                    "警告のある日が {days} 日あり、数値が誤っている可能性があります（「算定方法」シートを参照）。"
                )
            }
        }
    }

    fn method(&self) -> Vec<String> {
        let mut texts = vec![self.period(), self.completeness()];
        for (date, codes) in &self.verdict.flagged_days {
            let names: Vec<String> = codes.iter().map(|code| code.name()).collect();
            texts.push(format!("{date}: {}", names.join(", ")));
        }
        texts.extend(METHOD.map(|words| self.say(words).to_owned()));
        if self.trips_without_shapes > 0 {
            let words = [
                "Trips whose distances are straight lines between stops, and so a little short:",
                "停留所間の直線距離で測った（実際よりやや短い）便数:",
            ];
            texts.push(format!("{} {}", self.say(words), self.trips_without_shapes));
        }
        texts
    }
}

/// What a formula shows while one of its cells is empty.
const NOT_KNOWN: &str = "-";

fn with_cells(template: &str, row: u32, first_figure: u16) -> String {
    let mut formula = template.to_owned();
    let mut cells = Vec::new();
    for place in 0..ROUTE_COLUMNS.len() as u16 {
        let mark = format!("{{{place}}}");
        if formula.contains(&mark) {
            let cell = row_col_to_cell(row, first_figure + place);
            formula = formula.replace(&mark, &cell);
            cells.push(cell);
        }
    }
    format!(
        "=IF(COUNT({})={},IFERROR({formula},\"{NOT_KNOWN}\"),\"{NOT_KNOWN}\")",
        cells.join(","),
        cells.len()
    )
}
