//! The law and the estimator that a user's Rust program builds in.

use std::process::ExitCode;
use std::sync::OnceLock;

use super::{ControlLaw, Estimator, Setup};

type Maker<T> = Box<dyn Fn(&Setup) -> Box<T> + Send + Sync>;

static INSTALLED: OnceLock<Extensions> = OnceLock::new();

/// The whole `airbench` program, with your own law or estimator in place of the bench file's.
///
/// ```no_run
/// use airbench::{Command, ControlLaw, Extensions, Situation};
///
/// struct Damper;
///
/// impl ControlLaw for Damper {
///     fn control(&mut self, situation: &Situation) -> Command {
///         Command::Torque(situation.rate.map(|rate| -0.1 * rate))
///     }
/// }
///
/// fn main() -> std::process::ExitCode {
///     Extensions::default().law(|_| Damper).main()
/// }
/// ```
#[derive(Default)]
pub struct Extensions {
    pub(super) law: Option<Maker<dyn ControlLaw>>,
    pub(super) estimator: Option<Maker<dyn Estimator>>,
}

impl Extensions {
    /// `make` is called once for each run, before anything moves.
    #[must_use]
    pub fn law<L: ControlLaw + 'static>(self, make: impl Fn(&Setup) -> L + Send + Sync + 'static) -> Self {
        Self { law: Some(Box::new(move |setup| Box::new(make(setup)))), ..self }
    }

    /// `make` is called once for each run, before anything moves.
    #[must_use]
    pub fn estimator<E: Estimator + 'static>(
        self,
        make: impl Fn(&Setup) -> E + Send + Sync + 'static,
    ) -> Self {
        Self { estimator: Some(Box::new(move |setup| Box::new(make(setup)))), ..self }
    }

    /// Runs the command line on this process's arguments, and gives its exit status. Call it once.
    pub fn main(self) -> ExitCode {
        let _ = INSTALLED.set(self);
        crate::main()
    }
}

pub(super) fn installed() -> &'static Extensions {
    INSTALLED.get_or_init(Extensions::default)
}

/// What puts the built-in extensions in control, to go beneath the user's own `--set`.
pub fn overrides() -> Vec<String> {
    let Extensions { law, estimator } = installed();
    let law = law.as_ref().map(|_| "control.law=external".into());
    law.into_iter().chain(estimator.as_ref().map(|_| "estimator.kind=external".into())).collect()
}

/// What to type to start this program.
pub fn program_name() -> String {
    let own = std::env::args_os().next().filter(|_| !overrides().is_empty());
    own.map_or("airbench".into(), |path| path.to_string_lossy().into_owned())
}
