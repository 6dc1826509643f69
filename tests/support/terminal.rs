//! A pseudo-terminal with a screen model, standing in for an operator's.

use std::fs::File;
use std::io::{Read, Write};
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::time::{Duration, Instant};

use rustix::fs::{Mode, OFlags};
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{self, LocalModes, Winsize};

pub struct Terminal {
    near_end: File,
    far_end: File,
    parser: vt100::Parser,
}

impl Terminal {
    pub fn new(columns: u16, rows: u16) -> Self {
        let near_end = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
        pty::grantpt(&near_end).and_then(|()| pty::unlockpt(&near_end)).unwrap();
        rustix::fs::fcntl_setfl(&near_end, OFlags::NONBLOCK).unwrap();
        let name = pty::ptsname(&near_end, Vec::new()).unwrap();
        let far_end =
            rustix::fs::open(name, OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC, Mode::empty()).unwrap();
        let mut terminal = Self {
            near_end: near_end.into(),
            far_end: far_end.into(),
            parser: vt100::Parser::new(rows, columns, 0),
        };
        terminal.resize(columns, rows);
        terminal
    }

    pub fn resize(&mut self, columns: u16, rows: u16) {
        self.parser.screen_mut().set_size(rows, columns);
        termios::tcsetwinsize(
            &self.near_end,
            Winsize { ws_row: rows, ws_col: columns, ws_xpixel: 0, ws_ypixel: 0 },
        )
        .unwrap();
    }

    /// Makes this the command's controlling terminal.
    #[expect(unsafe_code, reason = "both calls are plain system calls, which are safe after a fork")]
    pub fn attach(&self, mut command: Command) -> Command {
        let end = || self.far_end.try_clone().unwrap();
        command.stdin(end()).stdout(end()).stderr(end()).env("TERM", "xterm-256color").env_remove("NO_COLOR");
        let far_end = end();
        unsafe {
            command.pre_exec(move || {
                Ok(rustix::process::setsid().and_then(|_| rustix::process::ioctl_tiocsctty(&far_end))?)
            });
        }
        command
    }

    /// Its path, to open as a serial port, and the device's end of that.
    pub fn as_port(&mut self) -> (String, File) {
        (
            pty::ptsname(&self.near_end, Vec::new()).unwrap().into_string().unwrap(),
            self.near_end.try_clone().unwrap(),
        )
    }

    pub fn press(&mut self, keys: &str) {
        self.near_end.write_all(keys.as_bytes()).unwrap();
    }

    /// Takes no more output, like a connection that has hung. Keys still get through.
    pub fn hang(&self) {
        termios::tcflow(&self.far_end, termios::Action::OOff).unwrap();
    }

    pub fn has_colour(&mut self) -> bool {
        self.screen();
        let (screen, (rows, columns)) = (self.parser.screen(), self.parser.screen().size());
        let mut cells =
            (0..rows).flat_map(|row| (0..columns).filter_map(move |column| screen.cell(row, column)));
        cells.any(|cell| (cell.fgcolor(), cell.bgcolor()) != Default::default())
    }

    pub fn screen(&mut self) -> String {
        let mut buffer = [0; 4096];
        while let Ok(length @ 1..) = self.near_end.read(&mut buffer) {
            self.parser.process(&buffer[..length]);
        }
        self.parser.screen().contents()
    }

    #[track_caller]
    pub fn wait_for(&mut self, words: &str) {
        let deadline = Instant::now() + Duration::from_secs(30);
        while !self.screen().contains(words) {
            assert!(Instant::now() < deadline, "no `{words}` on:\n{}", self.screen());
            std::thread::sleep(Duration::from_millis(20));
        }
    }

    /// Echo and line editing are on, the cursor shows, and the main screen is back.
    pub fn is_restored(&mut self) -> bool {
        self.screen();
        let modes = termios::tcgetattr(&self.near_end).unwrap().local_modes;
        let screen = self.parser.screen();
        modes.contains(LocalModes::ECHO | LocalModes::ICANON)
            && !screen.alternate_screen()
            && !screen.hide_cursor()
            && !screen.bracketed_paste()
    }
}
