// The shapes of what Rust writes into a page, and of the charting library.

declare const Plotly: {
  newPlot(node: HTMLElement, traces: object[], layout: object, config: object): Promise<unknown>;
  purge(node: Element): void;
};

type Word = keyof typeof WORDS;
type Cell = string | [value: number | null, digits: number];
interface Axes { x: Word; y?: Word; stops?: string[]; height?: number; xaxis?: object; yaxis?: object; layout?: object }
interface Flag { code: string; service_date: string | null; message: string; message_ja: string }
interface Status { started: string; flags: Flag[]; errors: string[] }
interface Estimate { value: number; standard_error?: number; samples: number; source: string }
interface Fit {
  family: string; parameters: Record<string, number>; samples: number; converged: boolean;
  aic: number; ks_statistic: number; ks_p: number; ks_p_textbook: number;
}
interface FitView {
  group: string; problems: string[]; bar_width: number; bars: number[][]; xs: number[]; quantiles: number[];
  curves: { fit: Fit; densities: number[]; quantiles: number[] }[];
}
interface ChartDay { kind: number; date: string; trips: number[][] }
interface Detail { cells: number[][]; flows: number[][]; systematic: number[]; evidence: number[][]; days: ChartDay[] }
interface Line { route: string; name: string; direction: number; riders_a_day: number; stops: string[]; detail: Detail | null }
interface Choice { route: string; direction: number; kind: number; from: number; to: number }
interface Agreement { found: number; by_chance: number }
interface Diagnostics {
  convergence: { converged: boolean; rounds: number };
  parameters_at_bound: string[];
  door_times: { too_short_share: number; too_long_share: number; held_share: number; bands: { openings: number; predicted_s: number; observed_s: number }[] } | null;
  doors_and_cards: { doors_predict_cards: Agreement; cards_predict_doors: Agreement } | null;
}
interface TripView {
  departure_s: number | null; destination: string; is_weekday: boolean; days: number;
  riders: number; peak_load: number; stops: string[]; loads: number[];
}
interface NetworkLine {
  name: string; riders_a_day: number; route: string; direction: number; trips: TripView[];
  departures: { all: number; early: number; late: number };
  links: { from: string; to: string; riders_a_day: number }[];
}
interface Tables {
  distances: { line: string; passenger_km: number | null; passenger_km_low: number | null; passenger_km_high: number | null; bus_km: number | null; mean_ride_km: number | null; mean_load_by_km: number | null }[];
  measured: { along_shapes: number; in_straight_lines: number; with_unplaced_stops: number };
  transfers: { station: string; from_line: string; to_line: string; transfers_a_day: number; mean_wait_minutes: number }[] | null;
  changes: { line: string; boardings_a_day: number; boardings_against: number; boardings_change: number; boardings_margin: number | null; passenger_km_change: number | null; passenger_km_margin: number | null }[];
  against: string[]; rides_without_cards_share: number;
}
interface Nightly {
  tables: Tables; last_day_riders: number;
  network: NetworkLine[];
  diagnostics: Diagnostics | null;
  dates: string[]; kinds: number[]; lines: Line[]; evidence: string[]; fits: FitView[];
  stops: Record<string, [name: string, latitude: number | null, longitude: number | null]>;
  history: { date: string; riders: number; taps: number; taps_matched: number }[];
  fullest: { route: string; direction: number; from: string; to: string; hour: number; load: number; buses: number }[];
  flags: Flag[];
  notices: { code: string; severity: string; count: number; last_day: number; example: string }[];
  vehicles: { id: string; trips: number; taps: number; offset_s: number | null; dead_switch_trips: number }[];
  ride_checks: { route_id: string; direction_id: number; riders_a_day: number; doubtful_riders_a_day: number; stops: string[] }[];
  drivers: [id: string | null, margin: Estimate][];
  headline: [name: string, estimate: Estimate][];
}
interface Score {
  route_id?: string; visits: number; counted: number; estimated: number; rmse: number;
  bias: number | null; stop_wape: number | null; load_mae: number | null; coverage: number | null;
}
interface Validation {
  all: Score; routes: Score[]; counts_used_by_run: number;
  stops: { route_id: string; stop_id: string; counted: number; estimated: number }[];
}
interface Headways {
  names: Record<string, string>; slots: string[]; days: ChartDay[]; hours: number[];
  stops: {
    stop_id: string; headway_mean_s: number; headway_sd_s: number; cv: number; bunched_share: number;
    overtakings: number; excess_wait_s: number; amplification_product: number | null;
  }[];
}
interface Simulated {
  label: string; mean_wait_s: number; mean_wait_ci_s: number; mean_ride_s: number; mean_journey_s: number; left_behind: number; held_s: number;
  trip_time_mean_s: number; trip_time_sd_s: number; buses_needed: number; bus_hours: number; unserved: number;
  change: { journey_s: number; journey_ci_s: number } | null;
  stops: { stop_id: string; stop_name: string; headway_sd_s: number; mean_load: number }[];
}
interface Simulation { alternatives: Simulated[]; trips: number[][]; hours: number[] }
interface ExpressService { express_share: number; mean_journey_s: number; express_stops: string[] }
interface Express {
  baseline: ExpressService; best: ExpressService; curves: { pattern: string; points: ExpressService[] }[];
  candidate: (ExpressService & { simulated: { journey_s: number; journey_ci_s: number } }) | null;
  stops: { stop_id: string; stop_name: string; journey_change_s: number }[];
}
interface Scored {
  route_count: number; travel_time: { mean_minutes: number };
  service: { buses_per_hour: number[]; bus_minutes: number; wait_minutes: number; combined_wait_minutes: number; transfer_share: number; unserved_share: number; load_factor: number };
}
interface Measures { journey_minutes: number; wait_minutes: number; transfers_a_journey: number; unserved_share: number; bus_minutes: number; stops_served: number }
interface PlanLine { nodes: string[]; buses_per_hour: number }
interface Plan {
  lines: PlanLine[]; measures: Measures; today: { measures: Measures } | null; links: string[][];
  nodes: Record<string, [name: string, latitude: number | null, longitude: number | null]>;
  effects: {
    stops_losing_service: string[]; riders_losing_service: number;
    losers: { name: string; riders_losing_service: number; riders_slower: number; minutes_lost: number }[];
  };
}
interface ServicePlan extends Plan { changes: { moves: string[]; moves_ja: string[]; rider_minutes_saved: number; bus_minutes: number; lines: PlanLine[] }[] }
interface Design extends Scored, Plan { routes: string[][]; steps: Scored[]; today: (Scored & { measures: Measures }) | null }
interface Bilingual { key: string; title: string[]; note: string[]; headers: string[][]; rows: (Cell | { words: string[] })[][] }
interface Chapter { title: string[]; findings: { words: string[]; is_warning: boolean }[]; tables: Bilingual[] }
