//! What makes a night doubtful enough for a person to look at it, and what to tell them.

use super::time::ServiceDate;
use serde::{Deserialize, Serialize};

/// How the last run went; a part of its summary.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Status {
    pub started: String,
    pub flags: Vec<Flag>,
    /// The files and days that could not be processed.
    pub errors: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Flag {
    pub code: FlagCode,
    pub service_date: Option<ServiceDate>,
    /// What was seen, how far the figures may be off, and what to do.
    pub message: String,
    /// The same in Japanese.
    #[serde(default)]
    pub message_ja: String,
    /// Roughly how many riders may be missing, too many or misplaced, where that can be told.
    #[serde(default)]
    pub riders_in_doubt: Option<u64>,
}

/// How much of a day a doubt is about.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Extent {
    pub part: u64,
    pub whole: u64,
}

impl Extent {
    pub fn new(part: usize, whole: usize) -> Self {
        Self {
            part: part as u64,
            whole: whole as u64,
        }
    }

    pub fn share(self) -> f64 {
        self.part as f64 / self.whole.max(1) as f64
    }
}

/// Declares each flag with its English and Japanese text. In them `{part}`,
/// `{whole}` and `{percent}` stand for its extent, and `{rest}` for the percentage that is left.
macro_rules! flags {
    ($($code:ident: $english:literal, $japanese:literal;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, schemars::JsonSchema)]
        #[serde(rename_all = "snake_case")]
        pub enum FlagCode { $($code,)* }

        impl FlagCode {
            #[cfg(test)]
            pub const ALL: &[Self] = &[$(Self::$code),*];

            fn texts(self) -> [&'static str; 2] {
                match self { $(Self::$code => [$english, $japanese],)* }
            }
        }
    };
}

flags! {
    NoNewInput:
        "there is no new input. The figures are those of earlier nights. \
         Check that the dumps were delivered.",
        "新しい入力がありません。数値は前回までのものです。\
         データが届いているか確認してください。";
    NoSuchDate:
        "there is no input for that date, so it has no figures. \
         Check the date, and that its dumps were delivered.",
        "この日の入力がないため、数値はありません。\
         日付と、その日のデータが届いているかを確認してください。";
    FewTrips:
        "there are {part} trips, where {whole} is usual. Totals may be {rest}% too low. \
         Look for a missing file, or list the day under `holidays`.",
        "便数が {part} で、通常は {whole} です。合計が {rest}% ほど少ない可能性があります。\
         欠けたファイルがないか確認するか、休日なら `holidays` に追加してください。";
    FewTaps:
        "there are {part} matched taps, where {whole} is usual. Riders may be {rest}% too few. \
         Look for a missing file of taps; the day is computed again when it arrives.",
        "照合できたタッチが {part} 件で、通常は {whole} 件です。利用者数が {rest}% ほど少ない可能性があります。\
         欠けたタッチ記録を確認してください。届けば再計算されます。";
    ManyTaps:
        "there are {part} matched taps, where {whole} is usual. Unless there was \
         an event, riders are too many by the same ratio. Look for a file with wrong dates or \
         one that came twice in `alight deliveries`, take it back with `alight forget --delivery`, and run again.",
        "照合できたタッチが {part} 件で、通常は {whole} 件です。催事などがなければ、利用者数も同じ比率で過大です。\
         日付の誤ったファイルや二重に届いたファイルを `alight deliveries` で探し、`alight forget --delivery` で取り消してから再実行してください。";
    TapsWithoutTrips:
        "{part} of {whole} taps fit no logged trip. Riders may be \
         {percent}% too few. The `books` table has them by bus. Look for buses or hours that the vehicle log \
         lacks, or set `partial_log = true` if it is meant to lack them.",
        "{whole} 件のタッチのうち {part} 件が、どの便にも合いません。\
         利用者数が {percent}% ほど少ない可能性があります。車両別の件数は `books` 表にあります。\
         運行記録に欠けた車両や時間帯がないか確認し、一部の車両だけを記録しているなら `partial_log = true` を指定してください。";
    TripsUnlogged:
        "{part} of the {whole} planned trips are not in the vehicle log, and are not marked as cancelled. \
         Their riders are missing, and any taps of theirs fit no logged trip. The `planned_trips` table lists them. \
         Look for a missing file or depot, or set `partial_log = true` if the log covers only part of the timetable.",
        "時刻表の {whole} 便のうち {part} 便が運行記録になく、欠便の記録もありません。これらの便の利用者は集計から漏れています。\
         対象の便は `planned_trips` 表にあります。ファイルや営業所の欠落がないか確認し、\
         一部の便だけを記録しているなら `partial_log = true` を指定してください。";
    UnknownBuses:
        "{part} of the {whole} bus numbers in the taps are unknown, while logged buses have no taps. Those buses' \
         riders come from the doors or the usual pattern, and are rough. The `books` table lists the numbers. \
         Give each card reader its bus's number, as the vehicle log has it, and deliver the taps again, or list the numbers in a master table under `lookup`.",
        "タッチ記録の {whole} 台のうち {part} 台の車両番号が運行記録になく、一方でタッチのない車両があります。\
         それらの車両の利用者数は扉の記録や平常の傾向による概算です。該当する番号は `books` 表にあります。\
         読取機の車両番号を運行記録に合わせて、タッチ記録をもう一度置いてください。";
    CountsDoNotBalance:
        "counted boardings and counted alightings differ by {part} of {whole} riders, so one of the two \
         counts is off by up to {percent}%. The totals follow the boardings. Look for a door without a counter, or swapped columns.",
        "乗車人数と降車人数の実測値が {whole} 人中 {part} 人分合わず、どちらかが最大 {percent}% ずれています。\
         合計は乗車人数に従います。カウンターのない扉や、列の取り違えがないか確認してください。";
    CountsUnlikeTaps:
        "counted boardings and taps contradict each other for {part} of {whole} riders. Either the counter or the \
         fare box is wrong. Check the columns of the counts and `tapped_share`, and look for taps that came twice.",
        "乗車人数の実測値とタッチ数が {whole} 人中 {part} 人分矛盾しています。カウンターか運賃箱のどちらかが誤っています。\
         人数の列の対応、`tapped_share`、タッチ記録の重複を確認してください。";
    CountsAtShutDoors:
        "{percent}% of the counted riders pass doors that are logged as shut, so they may be at wrong stops. \
         Check that the counter and the doors' log number the stops alike.",
        "実測人数の {percent}% が、扉の閉じている停留所で数えられており、停留所がずれている可能性があります。\
         カウンターと扉の記録で停留所の番号が一致しているか確認してください。";
    FareTotalsUnmatched:
        "{part} of the {whole} riders in the fare-box totals could not be given to any trip, so the estimates do not add up \
         to the totals. The `notices` table names the rows. Check that they name trips, routes, lines and buses as the logs do.",
        "運賃箱の集計 {whole} 人のうち {part} 人をどの便にも割り当てられず、推計値の合計が集計と一致しません。\
         該当する行は `notices` 表にあります。便・系統・路線・車両の表記が運行記録と同じか確認してください。";
    FareTotalsDisagree:
        "the fare-box totals contradict the taps, the doors or each other by {part} of {whole} riders. The `notices` table \
         names the rows, and says which were followed. Check that the totals count every rider once, with or without a tap.",
        "運賃箱の集計が、タッチ記録・扉の記録・他の集計と {whole} 人中 {part} 人分矛盾しています。該当する行と採否は `notices` 表にあります。\
         集計が、タッチの有無を問わず全利用者を 1 回ずつ数えたものか確認してください。";
    Overloaded:
        "{part} of {whole} trips carry more riders than any bus holds, so their riders are too many or leave \
         too late. Sort the `trips` table by `peak_load`, and check those buses' taps and counts, and `tapped_share`.",
        "{whole} 便のうち {part} 便で、車内人数がどのバスの定員も超えています。利用者数が過大か、降車が遅く推定されています。\
         `trips` 表を `peak_load` で並べ替え、その車両のタッチ・実測人数と `tapped_share` を確認してください。";
    ImpossiblePositions:
        "{percent}% of the positions are frozen, or jump faster than a bus can go. They were not used, so stops \
         and times on those stretches are rough. The `notices` table names the buses; have their trackers checked.",
        "位置情報の {percent}% が固まったままか、バスにはあり得ない速さで飛んでいます。これらは使っていないため、\
         その区間の停留所と時刻は概算です。車両は `notices` 表にあります。車載器を点検してください。";
    StopsWithoutPositions:
        "the feed gives no position for {percent}% of the stops visited. Distances are unknown there, and cards' \
         next taps cannot show where riders got off. Mend stops.txt in the feed.",
        "停車した停留所の {percent}% に、GTFS 上の位置がありません。その区間の距離は不明で、\
         次のタッチから降車地を推定することもできません。GTFS の stops.txt を修正してください。";
    StopsShifted:
        "on {percent}% of the links, run times fit the timetable's next or last link far better than their own. The log \
         seems to name each stop one too early or too late, and those routes' riders are then at wrong stops. \
         Ask the vendor whether its stop column is the stop that is announced next, or the one that was left.",
        "区間の {percent}% で、所要時間が時刻表の同じ区間よりも前後の区間によく合っています。記録の停留所が 1 つずれているとみられ、\
         該当する系統の利用者は誤った停留所に入っています。停留所の列が次の案内停留所や直前の停留所でないか、ベンダーに確認してください。";
    RepeatedRows:
        "{part} of {whole} taps or trips look like copies with another time, card or bus. \
         {percent}% of the riders may be counted twice. Find the outdated file in `alight deliveries`, \
         take it back with `alight forget --delivery`, and run again.",
        "{whole} 件のタッチまたは便のうち {part} 件が、時刻・カード・車両だけが違う複製と見られます。\
         利用者の {percent}% が二重計上の可能性があります。古いファイルを `alight deliveries` で探し、`alight forget --delivery` で取り消してから再実行してください。";
    RowsRemoved:
        "a file came again without {part} of {whole} rows, and was taken for a correction that removes \
         them. If it is not one, figures are up to {percent}% too low. `alight deliveries` lists both files. \
         Take the wrong one back with `alight forget --delivery`, and run again.",
        "再送されたファイルに {whole} 行のうち {part} 行がなく、それらを削除する訂正として扱いました。\
         訂正でなければ、数値は最大 {percent}% 少なくなっています。`alight deliveries` で両方のファイルを確認し、\
         誤っている方を `alight forget --delivery` で取り消してから再実行してください。";
    RowsDisputed:
        "two files disagree about {part} of {whole} rows: one has them, and a later one lacks them or has them on \
         another date. They were kept. If they were meant to go, figures are up to {percent}% too high. `alight deliveries` \
         lists both files. Take the wrong one back with `alight forget --delivery`, and run again.",
        "{whole} 行のうち {part} 行について、2 つのファイルが食い違っています。後のファイルでは欠けているか別の日付ですが、これらの行は残しました。\
         削除が意図されていれば、数値は最大 {percent}% 過大です。`alight deliveries` で両方のファイルを確認し、\
         誤っている方を `alight forget --delivery` で取り消してから再実行してください。";
    SettingsNotApplied:
        "the changed settings could not be applied to some files that are gone ({part} in all), so their days keep the \
         figures of the earlier settings. `alight deliveries` names them. To apply the change, deliver them again.",
        "すでに存在しない {part} 件のファイルには変更後の設定を適用できず、該当する日の数値は以前の設定のままです。\
         対象は `alight deliveries` で確認できます。適用するには、ファイルをもう一度置いてください。";
    ManyRowsLeftOut:
        "{part} of the {whole} rows were left out, so {percent}% or more of the day may be missing. \
         The `notices` table has each file, line and cause.",
        "{whole} 行のうち {part} 行を除外しました。{percent}% 以上が欠けている可能性があります。\
         ファイル・行・原因は `notices` 表にあります。";
    NoBoardings:
        "there are no taps and no counted boardings. Riders are a rough guess, and may be \
         several times too many or too few. Check that the taps arrived, and that they use the same bus ids as the vehicle log.",
        "タッチも乗車人数もありません。利用者数は概算で、数倍ずれることがあります。\
         タッチ記録が届いているか、車両番号が運行記録と同じかを確認してください。";
    MinuteDoors:
        "the door times of {part} trips have no seconds, so their alightings are as uncertain \
         as with no doors. If a spreadsheet saved the log, use the vendor's own file.",
        "{part} 便の扉開閉時刻に秒がありません。降車人数は扉の記録がない場合と同程度に不確かです。\
         表計算ソフトで保存し直したものなら、元のファイルを使ってください。";
    SwappedDoors:
        "riders tap at the exit door, so on those routes boardings and alightings may be the \
         wrong way round. If riders pay on entry, check `entry_door`, `exit_door` and \
         `rear_entry_routes`. If they pay on leaving, do not use these figures.",
        "降車扉でタッチされています。該当する系統では乗車と降車が逆の可能性があります。\
         前払いなら `entry_door`、`exit_door`、`rear_entry_routes` を確認してください。\
         後払いならこの数値は使えません。";
    UnplannedRunning:
        "{percent}% of the vehicle log fits no planned trip, so that much may lack stops, \
         routes or riders. Check that `gtfs` is that day's feed, that the log has its stops, and for positions that `crs` and `angles` are right.",
        "運行記録の {percent}% が時刻表の便に合いません。その分の停留所・系統・利用者が欠けている可能性があります。\
         `gtfs` がその日のものか、停留所コードや、位置情報の `crs` と `angles` が合っているかを確認してください。";
    OutsideTimetable:
        "no feed covers the day. Any trip's planned times and stops may be wrong. \
         Add that day's feed to `gtfs`.",
        "この日に有効な時刻表がありません。どの便も計画時刻や停留所が違う可能性があります。\
         その日の GTFS を `gtfs` に追加してください。";
    OtherTimezone:
        "the feed's `agency_timezone` is not the pipeline's `timezone`, so trips may have the wrong planned times \
         and hours. The notice `other_timezone` names both. Set `timezone` to the buses' own zone, or mend the feed.",
        "GTFS の `agency_timezone` が設定ファイルの `timezone` と異なるため、計画時刻と時間帯が誤っている可能性があります。\
         両方の値は通知 `other_timezone` にあります。`timezone` を運行地域に合わせるか、GTFS を修正してください。";
    IdleAgency:
        "{part} of the {whole} planned trips are those of an agency that has next to no taps. With no vehicle log they are \
         taken to have run, so trips and bus-km are too many, and some riders may be on them. List your own under `agencies`.",
        "時刻表の {whole} 便のうち {part} 便は、タッチがほとんどない事業者の便です。運行記録がないため運行したものとして扱われ、\
         便数と走行キロが過大になり、一部の利用者がこれらの便に入っている可能性があります。自社を `agencies` に指定してください。";
FarFromTimetable:
        "{part} of {whole} trips run over 30 minutes from their timetable. Their hours and delays \
         may be wrong by that much or more. Unless service was disrupted, check `timezone`, \
         the log's clock and dates, and the feed.",
        "{whole} 便のうち {part} 便が時刻表から 30 分以上ずれています。時間帯と遅れも同じだけずれている可能性があります。\
         ダイヤの乱れでなければ、`timezone`、記録の時計と日付、GTFS を確認してください。";
    TapsFitBadly:
        "{part} of {whole} taps come while their bus is not taking riders. Up to {percent}% of \
         riders may be at wrong stops, or counted twice. Check that both logs give a bus the \
         same number, check the card readers' clocks, and see whether the log or the feed lacks stops.",
        "{whole} 件のタッチのうち {part} 件が、乗車できない時刻です。\
         最大 {percent}% の利用者が誤った停留所に入るか、二重に数えられている可能性があります。\
         両方の記録の車両番号と、読取機の時計、記録や GTFS に欠けた停留所がないかを確認してください。";
    TwoTripsAtOnce:
        "{part} of {whole} trips overlap another trip of the same bus. Their riders may be counted \
         twice, or on the wrong trip. Look for two buses with one number, or an outdated file.",
        "{whole} 便のうち {part} 便が、同じ車両の別の便と重なっています。その利用者は二重計上か、別の便に入っている可能性があります。\
         車両番号の重複や、古いファイルがないか確認してください。";
    GuessedTappedShare:
        "{percent}% of the taps are on buses with no entry-door times, so the share of riders \
         who tap is a guess. All totals are off by as much as it is, which can be half or more. \
         Give `fare-totals`, or else `tapped_share`, in the pipeline file.",
        "タッチの {percent}% は乗車扉の時刻がない車両のもので、タッチする乗客の割合は推測です。\
         すべての合計がその分ずれ、5 割以上になることもあります。\
         設定ファイルに `fare-totals` か `tapped_share` を指定してください。";
    FaresMissing:
        "{part} of {whole} trips lack some or all of their taps. Their riders come from the doors \
         or the usual pattern, and are rough. Fetch those fare boxes' records; the day is \
         computed again when they arrive.",
        "{whole} 便のうち {part} 便でタッチ記録の一部または全部がありません。その利用者数は扉の記録や平常の傾向による概算です。\
         運賃箱の記録を回収してください。届けば再計算されます。";
    UnknownCode:
        "{part} of {whole} fare rows have a code that alight does not know. If it has guessed \
         wrongly, {percent}% of the rows are miscounted as riders or as none. List the codes under \
         `values`; the `notices` table names them.",
        "{whole} 件の運賃記録のうち {part} 件に未知のコードがあります。扱いが誤っていれば、{percent}% の行が利用者数に誤って反映されています。\
         `notices` 表にあるコードを `values` に指定してください。";
    NotConverged:
        "the estimates were still moving after {part} rounds of learning. Stops' totals may be \
         several percent off. Look at the other flags first; with none, more days usually settle it.",
        "学習を {part} 回繰り返しても推定値が収束しませんでした。停留所ごとの合計が数 % ずれている可能性があります。\
         まず他の警告を確認してください。なければ、日数が増えれば通常は解消します。";
    ParameterAtBound:
        "the logs push a parameter to a limit that no real fleet reaches, so riders and their stops \
         may be far off. `diagnostics` in summary.json names it. Check `tapped_share`, and which \
         door and event each code stands for.",
        "パラメータが現実にはない限界値に達しました。利用者数や降車停留所が大きくずれている可能性があります。\
         summary.json の `diagnostics` に名前があります。`tapped_share` と、扉・イベントのコードの対応を確認してください。";
    TappedShareDisagrees:
        "the entry doors show clearly more or fewer riders than `tapped_share` gives. Riders follow \
         that key, so they may be a tenth or more off. Check it, or remove it to let alight estimate it.",
        "乗車扉の記録が示す人数が、`tapped_share` から求めた人数と大きく異なります。利用者数はこの設定に従うため、\
         1 割以上ずれている可能性があります。値を確認するか、設定を削除して推定させてください。";
    DoorTimesMisfit:
        "{percent}% of {whole} door times do not fit the riders predicted for them. Their lengths were not used, \
         so alightings are less sure than usual. Check the unit of the door \
         times, and whether the doors or the way of logging them have changed.",
        "扉の開時間 {whole} 件のうち {percent}% が予測した人数に合いません。開時間の長さは使っていないため、降車人数は通常より不確かです。\
         扉の時間の単位と、扉や記録方法が変わっていないかを確認してください。";
    DoorsAndCardsDisagree:
        "on {whole} rides the doors and the cards' next taps agree less often than chance would. \
         Many alightings may be at wrong stops. Check `tapped_share`, that the log's stops are not \
         shifted, and that both logs give a bus the same number.",
        "{whole} 件の乗車で、扉の記録と次のタッチの場所の一致が偶然より低くなっています。多くの降車が誤った停留所に入っている可能性があります。\
         `tapped_share`、停留所のずれ、両方の記録の車両番号を確認してください。";
}

impl FlagCode {
    /// As summaries and the manual write it.
    pub fn name(self) -> String {
        let name = serde_json::to_value(self).unwrap_or_default();
        name.as_str().unwrap_or_default().to_owned()
    }

    /// Whether it says that the day's total is too low or too high, and not only that riders may be
    /// at wrong stops.
    pub fn spoils_totals(self) -> bool {
        use FlagCode::*;
        matches!(
            self,
            FewTrips
                | FewTaps
                | TapsWithoutTrips
                | TripsUnlogged
                | UnknownBuses
                | RepeatedRows
                | RowsRemoved
                | ManyRowsLeftOut
                | NoBoardings
                | CountsDoNotBalance
        )
    }
}

impl Flag {
    pub fn new(
        code: FlagCode,
        service_date: Option<ServiceDate>,
        extent: Extent,
        riders_in_doubt: Option<u64>,
    ) -> Self {
        let percent = (100.0 * extent.share()).round();
        let [mut message, mut message_ja] = code.texts().map(|text| {
            let text = text
                .replace("{part}", &extent.part.to_string())
                .replace("{whole}", &extent.whole.to_string())
                .replace("{percent}", &percent.to_string())
                .replace("{rest}", &(100.0 - percent).to_string());
            service_date.map_or(text.clone(), |date| format!("{date}: {text}"))
        });
        if let Some(riders) = riders_in_doubt {
            message += &format!(" Riders in doubt: about {riders}.");
            message_ja += &format!("影響する利用者は約 {riders} 人です。");
        }
        Self {
            code,
            service_date,
            message,
            message_ja,
            riders_in_doubt,
        }
    }
}
