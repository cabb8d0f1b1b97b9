mod screen;
#[cfg(test)]
mod tests;

use super::{
    options::ScenarioChoice,
    output::{self, Table},
};
use crate::{
    error::{Error, Result},
    read::config::read_toml,
    simulate::desk::{Decisions, Desk},
    store::files,
};
use ratatui::crossterm::event::{self, Event, KeyEventKind};
use screen::Screen;
use std::{io::IsTerminal, path::PathBuf};

/// Take the dispatcher's desk: watch the buses, and hold, cut off or detour them yourself
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  alight desk scenarios/kyoto.toml --save decisions.toml\n  alight desk scenarios/kyoto.toml --replay decisions.toml"
)]
pub struct Args {
    /// Write the decisions to this file at the end
    #[arg(long, value_name = "FILE")]
    save: Option<PathBuf>,
    /// Carry out saved decisions with their seed, and print the result
    #[arg(long, value_name = "FILE", conflicts_with_all = ["save", "seed"])]
    replay: Option<PathBuf>,
    #[command(flatten)]
    scenario: ScenarioChoice,
}

impl Args {
    pub fn execute(self) -> Result<u8> {
        let plan = self.scenario.plan()?;
        let desk = match &self.replay {
            Some(path) => Desk::replay(&plan, &read_toml::<Decisions>(path)?)
                .map_err(|cause| Error::usage(format!("{}: {cause}", path.display())))?,
            None if !(std::io::stdin().is_terminal() && std::io::stdout().is_terminal()) => {
                return Err(Error::usage(
                    "the desk needs a terminal; `--replay` and `alight simulate` do not",
                ));
            }
            None => {
                let mut screen = Screen::new(Desk::new(&plan, self.scenario.seed));
                let outcome = ratatui::try_init()
                    .and_then(|mut terminal| interact(&mut terminal, &mut screen));
                ratatui::restore();
                outcome.map_err(|cause| Error::failed(format!("the terminal: {cause}")))?;
                screen.desk
            }
        };
        output::print(results(&desk))?;
        self.save
            .map_or(Ok(()), |path| {
                files::write_text(
                    &path,
                    &toml::to_string(&desk.decisions).map_err(Error::failed)?,
                )
            })
            .map(|()| 0)
    }
}

fn interact(terminal: &mut ratatui::DefaultTerminal, screen: &mut Screen) -> std::io::Result<()> {
    loop {
        terminal.draw(|frame| screen.draw(frame))?;
        if let Event::Key(key) = event::read()?
            && key.kind == KeyEventKind::Press
            && !screen.press(key)
        {
            return Ok(());
        }
    }
}

fn results(desk: &Desk) -> String {
    let mut table = Table::new([
        "dispatcher",
        ">wait s",
        ">ride s",
        ">wait + ride s",
        ">measures",
    ]);
    for (name, outcome) in ["you", "none", "auto"].into_iter().zip(desk.outcomes()) {
        let means = outcome.means();
        let [wait, ride, journey] =
            [means.wait_s, means.ride_s, means.journey_s].map(|seconds| format!("{seconds:.1}"));
        table.row([
            name.to_owned(),
            wait,
            ride,
            journey,
            format!("{:.0}", outcome.holds + outcome.cut_offs + outcome.detours),
        ]);
    }
    format!("On the same riders and traffic:\n{table}")
}
