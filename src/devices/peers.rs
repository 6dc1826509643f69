//! Runs a script of `tests/peers`, which holds someone else's implementation, over a pseudo-terminal.

use std::fs::File;
use std::io::{Read, Write};
use std::process::Command;
use std::time::{Duration, Instant};

use rustix::fs::{Mode, OFlags};
use rustix::{pty, termios};

/// The script gets the port and `arguments`, and must succeed. `serve` answers its bytes.
pub fn talk(script: &str, arguments: &[&str], mut serve: impl FnMut(&[u8]) -> Vec<u8>) {
    let near = pty::openpt(pty::OpenptFlags::RDWR | pty::OpenptFlags::NOCTTY).unwrap();
    pty::grantpt(&near).and_then(|()| pty::unlockpt(&near)).unwrap();
    rustix::fs::fcntl_setfl(&near, OFlags::NONBLOCK).unwrap();
    let name = pty::ptsname(&near, Vec::new()).unwrap().into_string().unwrap();
    let far = rustix::fs::open(&name, OFlags::RDWR | OFlags::NOCTTY, Mode::empty()).unwrap();
    let mut settings = termios::tcgetattr(&far).unwrap();
    settings.make_raw();
    termios::tcsetattr(&far, termios::OptionalActions::Now, &settings).unwrap();

    let python = std::env::var("AIRBENCH_PYTHON").unwrap_or_else(|_| "python3".into());
    let path = format!("{}/tests/peers/{script}", env!("CARGO_MANIFEST_DIR"));
    let mut child = Command::new(python).arg(path).arg(name).args(arguments).spawn().unwrap();
    let (mut port, start, mut buffer) = (File::from(near), Instant::now(), [0; 4096]);
    while child.try_wait().unwrap().is_none() {
        if start.elapsed() > Duration::from_secs(120) {
            child.kill().unwrap();
        }
        std::thread::sleep(Duration::from_millis(2));
        let count = port.read(&mut buffer).unwrap_or(0);
        port.write_all(&serve(&buffer[..count])).unwrap();
    }
    assert!(child.wait().unwrap().success(), "{script} failed");
}
