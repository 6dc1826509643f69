//! An external law as a child process, which is asked one question at a time.

use std::path::Path;
use std::process::Stdio;
use std::time::{Duration, Instant};

use tokio::io::AsyncWriteExt;
use tokio::process::{Child, ChildStderr, ChildStdin, ChildStdout};
use tokio::runtime::Runtime;
use tokio::{task, time};

use super::lines::Lines;
use super::{Command, Setup, Situation, messages};
use crate::config::External;
use crate::cycle::{Line, line};
use crate::runtime::{self, shutdown};
use crate::text::figure;

/// Lines of its output that one cycle's record takes. The rest are counted.
const MOST_LINES: usize = 100;
/// A long wait wakes this often to see whether the run should end.
const LONGEST_WAIT: Duration = Duration::from_millis(100);
/// For a program whose input has closed to save its work, before it is killed.
const FAREWELL_TIME: Duration = Duration::from_secs(2);

pub enum Lapse {
    Late,
    /// Why, in words that follow "the external law".
    Failed(String),
}

pub struct Program {
    process: Process,
    /// How long a cycle waits.
    patience: Duration,
    is_lockstep: bool,
    /// A question is open. No other is put until it is answered, so that a slow program has no backlog.
    owes_answer: bool,
    runtime: Runtime,
}

struct Process {
    child: Child,
    stdin: Option<ChildStdin>,
    stdout: Lines<ChildStdout>,
    stderr: Lines<ChildStderr>,
    unsent: Vec<u8>,
    output: Output,
}

#[derive(Default)]
struct Output {
    lines: Vec<Line>,
    dropped: u64,
}

impl Output {
    fn keep(&mut self, stream: &str, text: &str) {
        match self.lines.len() < MOST_LINES {
            true => self.lines.extend((!text.is_empty()).then(|| line(&format!("{stream}: {text}")))),
            false => self.dropped += 1,
        }
    }
}

impl Program {
    /// Starts it and waits until it is ready.
    pub fn start(keys: &External, setup: &Setup, is_lockstep: bool) -> Result<Self, String> {
        let name = &keys.command[0];
        let folder = Path::new(keys.folder.as_deref().unwrap_or("."));
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let started = runtime
            .and_then(|runtime| Ok((runtime.block_on(async { Process::start(keys, folder) })?, runtime)));
        let (process, runtime) =
            started.map_err(|error| format!("cannot start `{name}` in {}: {error}", folder.display()))?;
        let patience = if is_lockstep { keys.timeout } else { keys.deadline.unwrap_or(setup.period / 2.0) };
        let mut program = Self {
            process,
            patience: Duration::from_secs_f64(patience),
            is_lockstep,
            owes_answer: false,
            runtime,
        };

        program.process.unsent = messages::greeting(setup).into();
        let deadline = Instant::now() + Duration::from_secs_f64(keys.timeout);
        let why = loop {
            match program.runtime.block_on(program.process.next_line(deadline)) {
                Ok(answer) if messages::is_ready(&answer) => return Ok(program),
                // Such as MATLAB's banner.
                Ok(banner) => program.process.output.keep("stdout", &banner),
                Err(Lapse::Late) => {
                    break format!(
                        "did not answer {{\"ready\": true}} within {} s; does it flush its output?",
                        figure(keys.timeout)
                    );
                }
                Err(Lapse::Failed(why)) => break why,
            }
        };
        let output: String = program.take_output().iter().map(|text| format!("\n  {text}")).collect();
        Err(format!("the external law `{}` {why}{output}", keys.command.join(" ")))
    }

    pub fn ask(&mut self, situation: &Situation) -> Result<Command, Lapse> {
        let Self { process, owes_answer, runtime, .. } = self;
        let deadline = Instant::now() + self.patience;
        let answer = runtime.block_on(async {
            if *owes_answer {
                process.next_line(deadline).await?;
                *owes_answer = false;
            }
            if let Some(extra) = process.drain().await {
                return Err(Lapse::Failed(format!(
                    "wrote `{extra:.80}` unasked; print all but answers to stderr"
                )));
            }
            (process.unsent, *owes_answer) = (messages::question(situation).into(), true);
            process.next_line(deadline).await.inspect(|_| *owes_answer = false)
        });
        match answer {
            Err(Lapse::Late) if self.is_lockstep && shutdown::requested().is_none() => {
                kill(&mut self.process.child);
                Err(Lapse::Failed(format!("gave no answer within {} s", figure(self.patience.as_secs_f64()))))
            }
            answer => messages::command(&answer?).map_err(Lapse::Failed),
        }
    }

    /// What it has printed since the last call.
    pub fn take_output(&mut self) -> Vec<Line> {
        self.runtime.block_on(self.process.drain_stderr());
        let Output { mut lines, dropped } = std::mem::take(&mut self.process.output);
        lines.extend((dropped > 0).then(|| line(&format!("stderr: and {dropped} more lines"))));
        lines
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        let Process { child, stdin, stdout, stderr, .. } = &mut self.process;
        *stdin = None;
        let deadline = Instant::now() + FAREWELL_TIME;
        self.runtime.block_on(async {
            while Instant::now() < deadline {
                // What it prints is thrown away, so that a full pipe does not keep it from ending.
                tokio::select! {
                    biased;
                    _ = child.wait() => return,
                    Some(_) = stdout.next() => {}
                    Some(_) = stderr.next() => {}
                    () = time::sleep_until(deadline.into()) => {}
                }
            }
            kill(child);
            let _ = time::timeout(FAREWELL_TIME, child.wait()).await;
        });
    }
}

fn kill(child: &mut Child) {
    child.id().into_iter().for_each(runtime::kill_family);
    let _ = child.start_kill();
}

impl Process {
    fn start(keys: &External, folder: &Path) -> std::io::Result<Self> {
        let name = Path::new(&keys.command[0]);
        // A bare name is looked up in PATH.
        let mut command = std::process::Command::new(if name.components().count() > 1 {
            folder.join(name)
        } else {
            name.into()
        });
        command.args(&keys.command[1..]).current_dir(folder);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        runtime::shield_from_terminal(&mut command);
        let mut child = tokio::process::Command::from(command).spawn()?;
        let (stdout, stderr) =
            child.stdout.take().zip(child.stderr.take()).ok_or(std::io::ErrorKind::BrokenPipe)?;
        Ok(Self {
            stdin: child.stdin.take(),
            stdout: Lines::new(stdout),
            stderr: Lines::new(stderr),
            child,
            unsent: Vec::new(),
            output: Output::default(),
        })
    }

    /// Sends what is unsent, and waits for a line.
    async fn next_line(&mut self, deadline: Instant) -> Result<String, Lapse> {
        let Self { stdin: Some(stdin), stdout, stderr, unsent, output, .. } = self else {
            return Err(Lapse::Late);
        };
        while Instant::now() < deadline && shutdown::requested().is_none() {
            tokio::select! {
                biased;
                // If it has closed its input, the end of its output says the rest.
                sent = stdin.write(unsent), if !unsent.is_empty() => drop(unsent.drain(..sent.unwrap_or(unsent.len()))),
                answer = stdout.next() => match answer {
                    Some(answer) => return Ok(answer),
                    None => return Err(self.ending(deadline).await),
                },
                Some(text) = stderr.next() => output.keep("stderr", &text),
                () = time::sleep_until(deadline.min(Instant::now() + LONGEST_WAIT).into()) => {}
            }
        }
        Err(Lapse::Late)
    }

    async fn ending(&mut self, deadline: Instant) -> Lapse {
        let exit =
            time::timeout_at(deadline.min(Instant::now() + FAREWELL_TIME).into(), self.child.wait()).await;
        Lapse::Failed(match exit {
            Ok(Ok(status)) => format!("has ended ({status})"),
            _ => "has closed its output".into(),
        })
    }

    /// A line that is there already.
    async fn drain(&mut self) -> Option<String> {
        tokio::select! { biased; line = self.stdout.next() => line, () = task::yield_now() => None }
    }

    /// Takes the lines that are there already, but not for ever from a flood.
    async fn drain_stderr(&mut self) {
        for _ in 0..10 * MOST_LINES {
            tokio::select! {
                biased;
                Some(text) = self.stderr.next() => self.output.keep("stderr", &text),
                () = task::yield_now() => return,
            }
        }
    }
}

#[cfg(all(test, unix))]
#[test]
fn a_program_that_is_late_and_talkative_still_saves_its_work() {
    let folder = tempfile::tempdir().unwrap();
    let script = r#"read setup; echo '{"ready": true}'; read end; printf '%200000s' . >&2; : > saved"#;
    let mut bench = crate::config::preset("slew-90", &["external.command=['sh', '-c']"]).bench;
    let setup = super::describe(&bench);
    let keys = bench.settings.external.as_mut().unwrap();
    keys.command.push(script.into());
    keys.folder = Some(folder.path().to_string_lossy().into_owned());
    for owes_answer in [false, true] {
        let mut program = Program::start(keys, &setup, false).unwrap();
        program.owes_answer = owes_answer;
        drop(program);
        std::fs::remove_file(folder.path().join("saved")).unwrap();
    }
}
