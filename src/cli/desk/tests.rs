use super::*;
use crate::simulate::plan::Plan;
use ratatui::{Terminal, backend::TestBackend, crossterm::event::KeyCode};

fn kyoto() -> Plan {
    Plan::new(&toml::from_str(include_str!("../../../scenarios/kyoto.toml")).unwrap()).unwrap()
}

fn shown(screen: &Screen, width: u16, height: u16) -> String {
    let mut terminal = Terminal::new(TestBackend::new(width, height)).unwrap();
    terminal.draw(|frame| screen.draw(frame)).unwrap();
    terminal.backend().to_string()
}

fn type_keys(screen: &mut Screen, keys: &str) -> String {
    for key in keys.chars() {
        _ = screen.press(
            if key == '\n' {
                KeyCode::Enter
            } else {
                KeyCode::Char(key)
            }
            .into(),
        )
    }
    shown(screen, 120, 30)
}

#[test]
fn a_measure_is_previewed_committed_scored_and_replayed() {
    let plan = kyoto();
    let mut screen = Screen::new(Desk::new(&plan, 3));
    assert!(type_keys(&mut screen, "").contains(" 07:30 "));
    assert!(type_keys(&mut screen, "  ").contains(" 07:40 "));
    let previewed = type_keys(&mut screen, "h++");
    assert!(
        previewed.contains("hold 90 s at")
            && previewed.contains("Riders would lose")
            && previewed.contains("0 orders"),
        "{previewed}"
    );
    assert!(type_keys(&mut screen, "\n").contains("1 orders"));
    assert!(type_keys(&mut screen, " jjjjjjjjjjd").contains("detour from"));
    let closing = type_keys(&mut screen, "\nq");
    assert!(
        ["you", "none", "auto"]
            .iter()
            .all(|name| closing.contains(name))
    );
    let [yours, none, _] = screen.desk.outcomes();
    assert_eq!(
        (
            yours.holds,
            yours.held_s.round(),
            yours.detours,
            yours.arrived
        ),
        (1.0, 90.0, 1.0, none.arrived)
    );
    let saved: Decisions =
        toml::from_str(&toml::to_string(&screen.desk.decisions).unwrap()).unwrap();
    assert_eq!(
        results(&Desk::replay(&plan, &saved).unwrap()),
        results(&screen.desk)
    );
    assert!(!screen.press(KeyCode::Char('q').into()));
}

#[test]
fn doing_nothing_to_the_end_equals_no_control_at_any_size_of_terminal() {
    let plan = kyoto();
    let mut screen = Screen::new(Desk::new(&plan, 1));
    for size in 2..60 {
        shown(&screen, size, size / 2);
        screen.press(KeyCode::Char(' ').into());
    }
    assert!(shown(&screen, 80, 24).contains("The day's result"));
    let [yours, none, _] = screen.desk.outcomes();
    assert_eq!(yours.means().journey_s, none.means().journey_s);
}
